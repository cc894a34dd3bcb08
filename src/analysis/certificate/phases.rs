//! The obligations for the phases that follow one state.
//!
//! The first says that whatever the constraints allow there is a listed phase. For an interval phase that speaks of its
//! start, and two more say that the listed flow goes on satisfying the same constraints, and ends as listed.

use std::collections::{BTreeMap, HashSet};

use rug::{Integer, Rational};

use super::Obligation;
use super::solution::{Before, Candidate, Constraints, Entry};
use super::writer::{Jet, ONE, Valuation, Writer, ZERO, all, any, constant_jet, equal, not};
use crate::algebra::{Decided, Formula, Real, Sign, Signs, Symbol, Undecided, Univariate, Variable};
use crate::analysis::observe::History;
use crate::analysis::round::Runner;
use crate::model::{ModuleId, Slot, Term};
use crate::phase::{End, EndCause, Phase, State, Trigger};
use crate::smt::numeral;

/// The states that satisfy a premise.
pub(in crate::analysis) struct Source<'a> {
    pub runner: &'a Runner<'a>,
    /// Says in a claim which states these are, as in "after mode 3".
    pub label: String,
    pub premise: Formula,
    pub state: &'a State,
    pub history: &'a History,
    /// Names the generic symbols.
    pub name_of: &'a dyn Fn(usize) -> String,
}

/// A phase that elea takes to follow, where `condition` holds.
pub(in crate::analysis) struct Listed<'a> {
    pub condition: Formula,
    /// `None` if elea knows none.
    pub phase: Option<&'a Phase>,
    /// What the observer remembers after it, if its run goes on.
    pub history: Option<&'a History>,
    /// Whether it has a hit or a doubt. Nothing is claimed of it then, and other obligations say that no run has it.
    pub is_bad: bool,
}

/// For each slot that a phase gives a value, the value and all its derivatives that are not zero, at the start.
type Flow = BTreeMap<Slot, Vec<Real>>;

/// One script about a source.
struct Context<'a> {
    source: &'a Source<'a>,
    constraints: &'a Constraints<'a>,
    writer: Writer,
    before: Before,
}

impl Source<'_> {
    /// That every run from here takes one of the `listed` phases, which is as listed and has no hit.
    pub(in crate::analysis) fn is_followed_only_by(&self, listed: &[Listed]) -> Decided<Vec<Obligation>> {
        let constraints = self.constraints(listed)?;
        let mut obligations = Vec::from_iter(self.context(&constraints, listed).coverage(listed)?);
        for (number, one) in listed.iter().enumerate().filter(|(_, one)| !one.is_bad) {
            let name = if listed.len() > 1 { format!("Flow {}", number + 1) } else { "The flow".to_owned() };
            obligations.extend(self.of_flow(&constraints, one, &name)?);
        }
        Ok(obligations)
    }

    /// That some run from here takes the phase, which is as listed.
    pub(in crate::analysis) fn is_followed_by(&self, listed: &Listed) -> Decided<Vec<Obligation>> {
        let only = std::slice::from_ref(listed);
        let constraints = self.constraints(only)?;
        let context = || self.context(&constraints, only);
        let at_start = [context().existence(listed)?, context().maximality(listed)?];
        Ok(at_start.into_iter().flatten().chain(self.of_flow(&constraints, listed, "The flow")?).collect())
    }

    fn of_flow(&self, constraints: &Constraints, listed: &Listed, name: &str) -> Decided<Vec<Obligation>> {
        let Some(phase) = listed.phase.filter(|_| !constraints.is_point()) else { return Ok(Vec::new()) };
        let context = || self.context(constraints, std::slice::from_ref(listed));
        Ok([context().throughout(listed, phase, name)?, context().ending(listed, phase, name)?]
            .into_iter()
            .flatten()
            .collect())
    }

    fn constraints(&self, listed: &[Listed]) -> Decided<Constraints<'_>> {
        let phases: Vec<&Phase> = listed.iter().filter(|one| !one.is_bad).filter_map(|one| one.phase).collect();
        if !phases.iter().all(|phase| phase.is_exact()) || !self.premise.is_exact() {
            return Err(Undecided::unsupported("it rests on enclosures, which solvers cannot check"));
        }
        let mut observed = Vec::new();
        for input in &self.runner.observer.monitor.inputs {
            input.for_each_comparison(&mut |comparison| comparison.for_each_slot(&mut |slot, _| observed.push(slot)));
        }
        Constraints::new(self.runner.stepper.program, self.state, &phases, observed.into_iter())
    }

    fn context<'a>(&'a self, constraints: &'a Constraints<'a>, listed: &[Listed]) -> Context<'a> {
        let values = self.state.values.values().chain([&self.state.time]).chain(&self.history.counts);
        let known = values.flat_map(Real::variables).chain(self.premise.variables());
        let new = listed.iter().flat_map(|one| one.phase.iter().flat_map(|phase| phase.parameters.clone()));
        let variables = known.chain(listed.iter().flat_map(|one| one.condition.variables())).chain(new);
        let mut writer = Writer::new(variables, constraints.program, self.name_of);
        writer.assume_formula("What is known before the phase.", &self.premise);
        let before = constraints.before(&mut writer);
        Context { source: self, constraints, writer, before }
    }
}

impl Context<'_> {
    fn coverage(mut self, listed: &[Listed]) -> Decided<Option<Obligation>> {
        let good = listed.iter().filter(|one| !one.is_bad).filter_map(|one| one.phase);
        let flows = good.map(|phase| Ok((phase, flow_of(phase)?))).collect::<Decided<Vec<(&Phase, Flow)>>>()?;
        let (compared, length) = self.lengths(flows.iter().map(|(_, flow)| flow));
        let solution = self.constraints.unknown_solution(&mut self.writer, &self.before, length)?;
        self.assume_given_values(&solution, listed);
        self.assume_case(&solution, listed);
        self.assume_maximal(&solution, listed)?;
        let mut matches = Vec::new();
        for one in listed {
            one.phase.iter().for_each(|phase| self.take_parameters_from(&solution.values, phase));
            let mut parts = vec![self.writer.script.formula(&one.condition)];
            if let Some(phase) = one.phase.filter(|_| !one.is_bad) {
                parts.push(solution.choice.is_same(&self.constraints.choice_of(phase)));
                for (slot, derivatives) in flow_of(phase)? {
                    let jet = self.jet(&derivatives, compared);
                    parts.extend(
                        solution.values.current[&slot].iter().zip(&jet).map(|(real, listed)| equal(real, listed)),
                    );
                }
                if self.constraints.is_point() {
                    let time = self.before.time.clone();
                    parts.push(self.hands_on(phase, &solution.values, &time));
                    parts.push(self.observes(one, phase, std::slice::from_ref(&solution.values))?);
                }
            }
            matches.push(all(parts));
        }
        let (label, kind) = (&self.source.label, if self.constraints.is_point() { "point" } else { "interval" });
        let claim = match listed.len() {
            0 => format!("The constraints allow no {kind} phase {label}."),
            1 => format!("The constraints allow only the listed {kind} phase {label}."),
            count => format!("The constraints allow only the {count} listed {kind} phases {label}."),
        };
        Ok(self.writer.deny(claim, &any(matches)))
    }

    /// How many entries of a jet tell the flows apart, and how many the constraints are stated for.
    fn lengths<'f>(&self, flows: impl Iterator<Item = &'f Flow>) -> (usize, usize) {
        let longest = flows.flat_map(|flow| flow.values()).map(Vec::len).max().unwrap_or(0);
        if self.constraints.is_point() { (1, 1) } else { (longest.max(2), longest.max(2) + 1) }
    }

    /// The user's values pick among those that the phase leaves open.
    fn assume_given_values(&mut self, solution: &Candidate, listed: &[Listed]) {
        let (stepper, state) = (self.source.runner.stepper, self.constraints.state);
        let depth = state.depth - usize::from(!self.constraints.is_point());
        for (&slot, jet) in &solution.values.current {
            let initial = stepper.initial_values.iter().find(|(set, _)| *set == slot && !state.memory.has_started);
            let is_taken = |value: &&Real| {
                let start = |phase: &Phase| flow_of(phase).ok()?.remove(&slot)?.into_iter().next();
                listed
                    .iter()
                    .filter_map(|one| one.phase)
                    .all(|phase| start(phase).unwrap_or_else(Real::zero) == **value)
            };
            let later = stepper.pinned.get(&Variable::Parameter { depth, slot }).filter(is_taken);
            if let Some(value) = initial.map(|(_, value)| value).or(later) {
                let value = self.writer.script.real(value);
                self.writer.assume("The user has chosen this value.", &equal(&jet[0], &value));
            }
        }
    }

    /// A premise about a parameter that arises only now picks the runs with such a value.
    fn assume_case(&mut self, solution: &Candidate, listed: &[Listed]) {
        let phases: Vec<&Phase> = listed.iter().filter_map(|one| one.phase).collect();
        for parameter in self.source.premise.variables() {
            if let Some(Variable::Parameter { slot, .. }) = parameter.as_variable()
                && !phases.is_empty()
                && phases.iter().all(|phase| phase.parameters.contains(&parameter))
            {
                let value = self.writer.script.real(&parameter.into());
                self.writer.assume("The case is about this value.", &equal(&solution.values.current[&slot][0], &value));
            }
        }
    }

    /// Maximality, with the listed phases as the rivals. A rival counts only if it satisfies the constraints.
    fn assume_maximal(&mut self, solution: &Candidate, listed: &[Listed]) -> Decided<()> {
        let (constraints, mut seen) = (self.constraints, HashSet::new());
        let kept = constraints.keeps_each_default(&mut self.writer, solution, &self.before)?;
        self.writer.assume("No value gives up a default that it could keep.", &kept);
        for (one, phase) in listed.iter().filter_map(|one| Some((one, one.phase?))) {
            // A bad phase is only of use as a rival, and need not have a formula.
            let Ok(flow) = flow_of(phase) else { continue };
            let samples = if phase.parameters.is_empty() { &[None][..] } else { &[None, Some((1, 2)), Some((1, 3))] };
            for share in samples {
                match share {
                    None => self.take_parameters_from(&solution.values, phase),
                    Some((above, below)) => self.sample_parameters(phase, &one.condition, &Real::ratio(*above, *below)),
                }
                let rival =
                    Candidate { choice: constraints.choice_of(phase), values: self.at_start(&flow, &solution.values) };
                if !seen.insert((
                    rival.values.current.clone(),
                    rival.choice.adopted.clone(),
                    rival.choice.fires.clone(),
                )) {
                    continue;
                }
                let label = format!("under rival {}", seen.len());
                let defaults =
                    constraints.keeps_no_fewer_defaults(&mut self.writer, solution, &rival.values, &self.before)?;
                self.writer
                    .assume("Nor could the values keep more defaults by being those of a listed phase.", &defaults);
                let modules = constraints.is_not_beaten(&mut self.writer, solution, &rival, (&self.before, &label))?;
                self.writer.assume("A listed phase with more modules does not beat them.", &modules);
            }
        }
        Ok(())
    }

    /// A parameter that arises in a phase names the value of its slot there.
    fn take_parameters_from(&mut self, values: &Valuation, phase: &Phase) {
        for parameter in &phase.parameters {
            if let Some(Variable::Parameter { slot, .. }) = parameter.as_variable() {
                self.rename(parameter, values.current.get(&slot).map_or(ZERO, |jet| &jet[0]).to_owned());
            }
        }
    }

    /// Puts each new parameter somewhere between its bounds. Any value would be sound.
    fn sample_parameters(&mut self, phase: &Phase, condition: &Formula, share: &Real) {
        for (place, parameter) in phase.parameters.iter().enumerate() {
            let (mut low, mut high) = (None, None);
            for (value, signs) in condition.atoms() {
                let is_known = !phase.parameters[place + 1..].iter().any(|later| value.depends_on(later));
                let Some(line) = Univariate::of(value, parameter).filter(|line| is_known && line.degree() == 1) else {
                    continue;
                };
                let Some(slope) = line.leading().as_rational().map(Rational::cmp0) else { continue };
                let (side, end) = (signs * Sign::from(slope), -line.coefficient(0).over(&line.leading()));
                if side.is_within(Signs::NON_NEGATIVE) {
                    low.get_or_insert(end.clone());
                }
                if side.is_within(Signs::NON_POSITIVE) {
                    high.get_or_insert(end);
                }
            }
            let sample = match (low, high) {
                (Some(low), Some(high)) => (high - &low) * share + low,
                (low, None) => low.unwrap_or_else(Real::zero) + share,
                (None, Some(high)) => high - share,
            };
            let term = self.writer.script.real(&sample);
            self.rename(parameter, term);
        }
    }

    fn rename(&mut self, parameter: &Symbol, term: String) {
        self.writer.script.forget(&|variable| variable == parameter);
        self.writer.script.call(parameter.clone(), term);
    }

    fn jet(&mut self, derivatives: &[Real], length: usize) -> Jet {
        let mut entry = |value: &Real| {
            let term = self.writer.script.real(value);
            self.writer.shortened(term, "Real")
        };
        (0..length).map(|order| derivatives.get(order).map_or_else(|| ZERO.to_owned(), &mut entry)).collect()
    }

    /// `others`, with the values of the flow for the slots that it has.
    fn at_start(&mut self, flow: &Flow, others: &Valuation) -> Valuation {
        let mut values = others.clone();
        values.current.extend(flow.iter().map(|(slot, derivatives)| (*slot, self.jet(derivatives, others.time.len()))));
        values
    }

    /// The flow after the time `elapsed`, by Taylor's formula. The slots that it lacks may be anything.
    fn at_time(&mut self, flow: &Flow, elapsed: &str, length: usize, label: &str) -> Valuation {
        let mut values = self.constraints.unknown_values(&mut self.writer, &self.before, length, label);
        values.time = constant_jet(self.writer.sum([self.before.time.clone(), elapsed.to_owned()]), length);
        values.time.iter_mut().skip(1).take(1).for_each(|rate| *rate = ONE.to_owned());
        for (slot, derivatives) in flow {
            // The lowest derivative that has a value gives all higher ones, so that they fit together by construction.
            let (lowest, of_lowest) =
                flow.iter().find(|(it, _)| it.variable == slot.variable).unwrap_or((slot, derivatives));
            let at_start = self.jet(of_lowest, of_lowest.len());
            let entry = |order: usize| {
                let higher = at_start.iter().skip(slot.order - lowest.order + order).enumerate().rev();
                higher.fold(ZERO.to_owned(), |sum, (power, derivative)| {
                    let rest = self.writer.product(&[&numeral(&Rational::from((1, power + 1))), elapsed, &sum]);
                    self.writer.sum([derivative.clone(), rest])
                })
            };
            values.current.insert(*slot, (0..length).map(entry).collect());
        }
        values
    }

    /// That the state after the phase has these values at this time.
    fn hands_on(&mut self, phase: &Phase, values: &Valuation, time: &str) -> String {
        let Some(next) = &phase.next else { return all([]) };
        let mut claims = vec![equal(&self.writer.script.real(&next.time), time)];
        for (slot, value) in &next.values {
            if !self.constraints.is_point() || phase.values.get(slot) != Some(value) {
                let actual = values.current.get(slot).map(|jet| equal(&jet[0], &self.writer.script.real(value)));
                claims.push(actual.unwrap_or_else(|| any([])));
            }
        }
        all(claims)
    }

    fn observes(&mut self, listed: &Listed, phase: &Phase, instants: &[Valuation]) -> Decided<String> {
        let (observer, histories) = (self.source.runner.observer, (self.source.history, listed.history));
        super::property::has_no_hit(&mut self.writer, observer, self.constraints, phase, histories, instants)
    }

    fn throughout(mut self, listed: &Listed, phase: &Phase, name: &str) -> Decided<Option<Obligation>> {
        self.writer.assume_formula("The condition of the phase.", &listed.condition);
        let (flow, duration) = (flow_of(phase)?, phase.duration().map(|it| self.writer.define("the duration", &it)));
        let mut instants = Vec::new();
        // A property with a memory also depends on whether its comparisons change.
        for label in
            &["now", "at another instant"][..2 - usize::from(self.source.runner.observer.monitor.is_memoryless())]
        {
            let elapsed = self.writer.declare(&format!("time elapsed {label}"), "Real");
            let ends = duration.iter().map(|duration| format!("(< {elapsed} {duration})"));
            self.writer.assume("An instant of the phase.", &all(ends.chain([format!("(< 0.0 {elapsed})")])));
            instants.push(self.at_time(&flow, &elapsed, 1, label));
            let instant =
                Candidate { choice: self.constraints.choice_of(phase), values: instants[instants.len() - 1].clone() };
            self.assume_free_bounds(&flow, &instant)?;
        }
        let instant = Candidate { choice: self.constraints.choice_of(phase), values: instants[0].clone() };
        let claims = [
            self.goes_on(&flow, &instant)?,
            self.drops_for_good(&flow, &instant)?,
            self.observes(listed, phase, &instants)?,
        ];
        let claim = format!(
            "{name} {} keeps to the same constraints and guards throughout, and has no hit.",
            self.source.label
        );
        Ok(self.writer.deny(claim, &all(claims)))
    }

    /// A tell on free values alone holds for some of them all the time if it does at the start, and bounds them.
    fn assume_free_bounds(&mut self, flow: &Flow, instant: &Candidate) -> Decided<()> {
        for tell in self.constraints.tells().filter(|tell| is_bound_on_free_values(tell, flow)) {
            let holds = self.constraints.holds(&mut self.writer, tell, instant)?;
            self.writer.assume("A bound on values that the phase leaves free.", &holds);
        }
        Ok(())
    }

    fn goes_on(&mut self, flow: &Flow, instant: &Candidate) -> Decided<String> {
        let entries = self.constraints.entries.iter().filter(|entry| !is_bound_on_free_values(entry, flow));
        Ok(all(entries
            .map(|entry| self.constraints.holds(&mut self.writer, entry, instant))
            .collect::<Decided<Vec<_>>>()?))
    }

    /// That no dropped module, which would determine a value, fits the flow.
    fn drops_for_good(&mut self, flow: &Flow, instant: &Candidate) -> Decided<String> {
        let (constraints, adopted, mut claims) = (self.constraints, &instant.choice.adopted, Vec::new());
        for (index, module) in constraints.program.model.modules.iter().enumerate() {
            let is_next = adopted[index] == "false" && module.superiors.iter().all(|it| adopted[it.0] == "true");
            let own: Vec<&Entry> = constraints.entries.iter().filter(|it| it.node.module == ModuleId(index)).collect();
            let determines = |entry: &&Entry| {
                !entry.node.is_ask()
                    && entry.under.is_none()
                    && entry.node.current.iter().any(|it| !flow.contains_key(it))
            };
            if !is_next || !own.iter().any(determines) {
                continue;
            }
            let mut larger = Candidate { choice: instant.choice.clone(), values: instant.values.clone() };
            larger.choice.adopted[index] = all([]);
            for ask in own.iter().filter(|entry| entry.node.is_ask()) {
                let guard = self.writer.guard(&ask.node.condition, &larger.values)?;
                larger.choice.fires.insert(ask.id, all([larger.choice.is_active(ask).to_owned(), guard]));
            }
            let tells = own.iter().filter(|entry| !entry.node.is_ask());
            let fits =
                tells.map(|tell| constraints.holds(&mut self.writer, tell, &larger)).collect::<Decided<Vec<_>>>()?;
            claims.push(not(&all(fits)));
        }
        Ok(all(claims))
    }

    fn ending(mut self, listed: &Listed, phase: &Phase, name: &str) -> Decided<Option<Obligation>> {
        let End::After { duration, cause, .. } = &phase.end else { return Ok(None) };
        self.writer.assume_formula("The condition of the phase.", &listed.condition);
        let (flow, duration) = (flow_of(phase)?, self.writer.define("the duration", duration));
        let values = self.at_time(&flow, &duration, 1, "at the end");
        let time = values.time[0].clone();
        let mut claims = vec![format!("(< 0.0 {duration})"), self.hands_on(phase, &values, &time)];
        let limit = self.source.runner.stepper.time_limit.as_ref().map(|limit| self.writer.script.real(limit));
        match cause {
            EndCause::TimeLimit => claims.push(limit.map_or_else(|| any([]), |limit| equal(&time, &limit))),
            EndCause::Undecided(reason) => return Err(reason.clone()),
            EndCause::Event(triggers) => {
                claims.extend(limit.map(|limit| format!("(< {time} {limit})")));
                if self.is_plain_event(triggers, &flow) {
                    let after = self.at_time(&flow, &duration, self.lengths([&flow].into_iter()).1, "after the end");
                    let [at_end, after] =
                        [values, after].map(|values| Candidate { choice: self.constraints.choice_of(phase), values });
                    claims.push(not(&all([self.goes_on(&flow, &at_end)?, self.goes_on(&flow, &after)?])));
                }
            }
        }
        let claim =
            format!("{name} {} ends at the listed time, for a reason, and with the listed values.", self.source.label);
        Ok(self.writer.deny(claim, &all(claims)))
    }

    /// Whether a guard or a tell changes its truth. A kink and a module that returns are taken from elea as events.
    fn is_plain_event(&self, triggers: &[Trigger], flow: &Flow) -> bool {
        let is_kink = |term: &Term| matches!(term, Term::Abs(_) | Term::Min(..) | Term::Max(..));
        let is_smooth = |entry: &Entry| {
            let has_kink = |side: &Term| side.contains(&is_kink);
            !entry.node.condition.comparisons().iter().any(|it| has_kink(&it.left) || has_kink(&it.right))
        };
        triggers.iter().all(|trigger| matches!(trigger, Trigger::Guard(_) | Trigger::Constraint(_)))
            && self.constraints.tells().all(|tell| is_smooth(tell) && !is_bound_on_free_values(tell, flow))
    }

    /// The values that the phase leaves open may be any that meet its condition.
    fn listed_solution(&mut self, listed: &Listed) -> Decided<Candidate> {
        let phase = listed.phase.ok_or_else(|| Undecided::unsupported("a phase of the run is not known"))?;
        self.writer.assume_formula("The condition of the phase.", &listed.condition);
        let flow = flow_of(phase)?;
        let length = self.lengths([&flow].into_iter()).1;
        let free = self.constraints.unknown_values(&mut self.writer, &self.before, length, "left free");
        Ok(Candidate { choice: self.constraints.choice_of(phase), values: self.at_start(&flow, &free) })
    }

    fn existence(mut self, listed: &Listed) -> Decided<Option<Obligation>> {
        let solution = self.listed_solution(listed)?;
        let mut claims = vec![self.constraints.is_solution(&mut self.writer, &solution, &self.before)?];
        if let Some(phase) = listed.phase.filter(|_| self.constraints.is_point()) {
            let time = self.before.time.clone();
            claims.push(self.hands_on(phase, &solution.values, &time));
        }
        let claim = format!("The phase {} is a solution of the modules that it adopts.", self.source.label);
        Ok(self.writer.deny(claim, &all(claims)))
    }

    fn maximality(mut self, listed: &Listed) -> Decided<Option<Obligation>> {
        let solution = self.listed_solution(listed)?;
        let other = self.constraints.unknown_solution(&mut self.writer, &self.before, solution.values.time.len())?;
        let kept = self.constraints.keeps_each_default(&mut self.writer, &other, &self.before)?;
        self.writer.assume("No value gives up a default that it could keep.", &kept);
        let claim =
            format!("No set of modules is consistent that is larger than that of the phase {}.", self.source.label);
        Ok(self.writer.deny(claim, &not(&other.choice.adopts_more_than(&solution.choice))))
    }
}

fn is_bound_on_free_values(entry: &Entry, flow: &Flow) -> bool {
    let mut slots = entry.node.current.iter().chain(&entry.node.left).peekable();
    let has_time =
        entry.node.condition.comparisons().iter().any(|it| it.left.mentions_time() || it.right.mentions_time());
    let is_free = |slot: &Slot| !flow.keys().any(|valued| valued.variable == slot.variable);
    !entry.node.is_ask() && !has_time && slots.peek().is_some() && slots.all(is_free)
}

fn flow_of(phase: &Phase) -> Decided<Flow> {
    let derivatives = |value: &Real| {
        let polynomial = Univariate::of(value, &Symbol::local_time()).filter(|_| value.is_exact());
        let polynomial = polynomial.filter(|it| !it.coefficients().iter().any(Real::has_unknowns));
        let polynomial = polynomial.ok_or_else(|| Undecided::unsupported("a flow is not a polynomial in time"))?;
        let factorial = |order: usize| Real::from(Rational::from(Integer::from(Integer::factorial(order as u32))));
        Ok(polynomial.coefficients().iter().enumerate().map(|(order, it)| it * factorial(order)).collect())
    };
    phase.values.iter().map(|(slot, value)| Ok((*slot, derivatives(value)?))).collect()
}
