//! Writes the certificate of a verdict on Zeno behaviour.
//!
//! A certificate speaks of the whole model from time 0. So the run up to a proof is followed once more, and a proof that
//! was found for one part of the model is sought again for the whole.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::search::Scope;
use super::{Accumulation, NonZeno, ProvedLap, Rate, ZenoProof, ZenoVerdict, divergence, parts};
use crate::algebra::{Constants, Decided, Formula, Real, Signs, Substitution, Symbol, Undecided, Variable};
use crate::analysis::certificate::{Certificate, Listed, Obligation, Source, Writer, all, equal, of_steps, of_tree};
use crate::analysis::round::{Advance, Coordinate, Ending, Position, Runner, is_initial};
use crate::budget;
use crate::phase::{Phase, PhaseKind, State, Stepper};
use crate::region::Region;

/// The run that enters the set of a Zeno proof is sought among this many phases.
const MOST_PHASES: usize = 10_000;

pub(super) fn certify(runner: &Runner, cases: &[(Arc<Region>, ZenoVerdict)]) -> Certificate {
    let mut certificate = Certificate::default();
    for (place, (region, verdict)) in cases.iter().enumerate() {
        let subject = format!("case {} ({})", place + 1, verdict.word());
        match verdict {
            ZenoVerdict::Zeno(accumulation) => certificate.add(subject, || of_zeno(runner, region, accumulation)),
            ZenoVerdict::NonZeno(proof) => certificate.add(subject, || of_non_zeno(runner, region, proof)),
            ZenoVerdict::Unknown(_) => certificate.omit(subject, "it is undecided, and has no proof to certify"),
        }
    }
    certificate
}

/// Each run is followed to its end, or to a graph without a Zeno path.
fn of_non_zeno(runner: &Runner, region: &Arc<Region>, proof: &NonZeno) -> Decided<Vec<Obligation>> {
    if proof.arguments().iter().any(|argument| argument.graph.is_none()) {
        return Err(rests_on_enclosures());
    }
    let depths: BTreeSet<usize> = proof.arguments().iter().map(|argument| argument.depth).collect();
    let mut of_graphs = Vec::new();
    let mut diverges = |position: &Position, region: &Arc<Region>| {
        if position.state.kind != PhaseKind::Interval || !depths.contains(&position.state.depth) {
            return Ok(false);
        }
        let Some(found) = divergence::prove(runner, None, position, region)? else { return Ok(false) };
        of_graphs.extend(of_steps(runner, found.graph.as_ref().expect("a graph was refuted"), None)?);
        of_graphs.extend(found.obligations);
        Ok(true)
    };
    let of_runs = of_tree(runner, region, &mut diverges)?;
    Ok([of_runs, of_graphs].concat())
}

fn of_zeno(runner: &Runner, region: &Arc<Region>, accumulation: &Accumulation) -> Decided<Vec<Obligation>> {
    if matches!(accumulation.proof.rate, Rate::Enclosed { .. }) {
        return Err(rests_on_enclosures());
    }
    if !accumulation.is_of_a_part {
        return Laps { runner, region, proof: &accumulation.proof }.obligations();
    }
    let (starts, mut obligations) = (runner.round(&runner.start(), region), Vec::new());
    for (region, verdict) in parts::analyse(runner, &starts, region, &Scope { may_split: false, ..Scope::FULL }) {
        let ZenoVerdict::Zeno(whole) = verdict else {
            return Err(Undecided::unsupported("it is of one part of the model, and none was found for the whole"));
        };
        obligations.extend(of_zeno(runner, &region, &whole)?);
    }
    Ok(obligations)
}

fn rests_on_enclosures() -> Undecided {
    Undecided::unsupported("it rests on enclosures, which solvers cannot check")
}

/// A Zeno proof, for the parameter values in `region`.
struct Laps<'a> {
    runner: &'a Runner<'a>,
    region: &'a Arc<Region>,
    proof: &'a ZenoProof,
}

impl Laps<'_> {
    fn obligations(&self) -> Decided<Vec<Obligation>> {
        let (proof, parameters) = (self.proof, self.region.formula());
        let (approach, entry) = self.approach()?;
        let label = |depth: usize| format!("at depth {depth}");
        let mut obligations = self.of_phases(&self.runner.start(), &approach, &parameters, &label)?;

        let mut writer = self.writer(&parameters);
        let starts: Vec<Real> = proof.generics.iter().map(|generic| generic.start.clone()).collect();
        let enters = self.is_in_set(&mut writer, &entry.state, &starts);
        obligations.extend(writer.deny("The run enters the set.".to_owned(), &enters));

        let in_set = Formula::all([parameters, proof.set.clone()]);
        let is_covered = Formula::any(proof.laps.iter().map(|lap| lap.guard.clone()));
        let is_bounded = Formula::Atom(proof.potential.clone(), Signs::NON_NEGATIVE);
        for (claim, conclusion) in [
            ("Every position of the set meets the condition of a lap.", is_covered),
            ("The potential is not negative on the set.", is_bounded),
        ] {
            let mut writer = self.writer(&in_set);
            let conclusion = writer.script.formula(&conclusion);
            obligations.extend(writer.deny(claim.to_owned(), &conclusion));
        }
        let start = entry.with(proof.position.iter().cloned());
        for lap in &proof.laps {
            let premise = Formula::all([in_set.clone(), lap.guard.clone()]);
            obligations.extend(self.of_phases(&start, &lap.phases, &premise, &|place| format!("{place} of a lap"))?);
            obligations.extend(self.of_return(lap, &premise)?);
        }
        Ok(obligations)
    }

    /// That the phases can follow each other from `start`, wherever `premise` holds.
    fn of_phases(
        &self,
        start: &Position,
        phases: &[Arc<Phase>],
        premise: &Formula,
        label: &dyn Fn(usize) -> String,
    ) -> Decided<Vec<Obligation>> {
        let (mut state, mut obligations) = (&start.state, Vec::new());
        for (place, phase) in phases.iter().enumerate() {
            let (runner, history, name_of) = (self.runner, &start.history, &|number| self.name_of(number));
            let source = Source { runner, label: label(place + 1), premise: premise.clone(), state, history, name_of };
            let listed = Listed { condition: Formula::TRUE, phase: Some(phase), history: None, is_bad: false };
            obligations.extend(source.is_followed_by(&listed)?);
            state = phase.next.as_ref().ok_or_else(lost_run)?;
        }
        Ok(obligations)
    }

    fn of_return(&self, lap: &ProvedLap, premise: &Formula) -> Decided<Option<Obligation>> {
        let end = lap.phases.last().and_then(|phase| phase.next.as_ref()).ok_or_else(lost_run)?;
        let start_time = self.proof.position.iter().find(|(coordinate, _)| *coordinate == Coordinate::Time);
        let mut writer = self.writer(premise);
        let began = writer.define("time at the start", &start_time.ok_or_else(lost_run)?.1);
        let ended = writer.define("time at the end", &end.time);
        let before = writer.define("potential at the start", &self.proof.potential);
        let returns = self.is_in_set(&mut writer, end, &lap.next);
        let after = writer.define("potential at the end", &self.proof.potential);
        let is_short = format!("(<= (- {ended} {began}) (- {before} {after}))");
        let claim = "A lap ends in the set, and takes no longer than the potential falls.";
        Ok(writer.deny(claim.to_owned(), &all([returns, is_short])))
    }

    /// That `state` is the position of the set at which the generic symbols have these `values`, as they do from here
    /// on in the script.
    fn is_in_set(&self, writer: &mut Writer, state: &State, values: &[Real]) -> String {
        let reached = |coordinate: &Coordinate| coordinate.slot().map_or(Some(&state.time), |it| state.values.get(&it));
        let name = |(coordinate, _): &(Coordinate, Real)| {
            let name = format!("{} as reached", coordinate.name(self.runner.stepper.program));
            Some(writer.define(&name, reached(coordinate)?))
        };
        let reached: Vec<Option<String>> = self.proof.position.iter().map(name).collect();
        let name = |(place, value)| writer.define(&format!("symbol {place} of the position reached"), value);
        let names: Vec<String> = values.iter().enumerate().map(name).collect();
        writer.script.forget(&|variable| matches!(variable.as_variable(), Some(Variable::Generic(_))));
        self.proof
            .generics
            .iter()
            .zip(names)
            .for_each(|(generic, name)| writer.script.call(generic.symbol.clone(), name));
        let mut claims = vec![writer.script.formula(&self.proof.set)];
        for ((_, expected), reached) in self.proof.position.iter().zip(reached) {
            claims.push(reached.map_or_else(|| "false".to_owned(), |name| equal(&name, &writer.script.real(expected))));
        }
        all(claims)
    }

    fn writer(&self, premise: &Formula) -> Writer {
        let of_position = self.proof.position.iter().flat_map(|(_, value)| value.variables());
        let of_generics =
            self.proof.generics.iter().flat_map(|it| it.start.variables().into_iter().chain([it.symbol.clone()]));
        let variables = premise.variables().into_iter().chain(of_position).chain(of_generics);
        let mut writer = Writer::new(variables, self.runner.stepper.program, &|number| self.name_of(number));
        writer.assume_formula("What is known.", premise);
        writer
    }

    fn name_of(&self, number: usize) -> String {
        let generic = self.proof.generics.iter().find(|it| it.symbol.as_variable() == Some(Variable::Generic(number)));
        let coordinate = generic.and_then(|generic| generic.stands_for);
        coordinate.map_or(format!("scale {number}"), |it| it.name(self.runner.stepper.program) + " before the lap")
    }

    /// The phases of a run from time 0 to the set, with numbers for the choices on the way, and the position after them.
    fn approach(&self) -> Decided<(Vec<Arc<Phase>>, Position)> {
        let (phases, entry, region) = self.run_to_set(self.runner)?;
        let mut choices: BTreeSet<Symbol> = phases.iter().flat_map(|phase| phase.parameters.clone()).collect();
        choices.retain(|choice| !is_initial(choice));
        if choices.is_empty() {
            return Ok((phases, entry));
        }
        let mut stepper: Stepper = self.runner.stepper.clone();
        for (choice, value) in region.sample(choices.clone())?.ok_or_else(lost_run)? {
            stepper.pinned.extend(choice.as_variable().filter(|_| choices.contains(&choice)).map(|it| (it, value)));
        }
        let (phases, entry, _) = self.run_to_set(&Runner { stepper: &stepper, ..*self.runner })?;
        Ok((phases, entry))
    }

    /// The region is that in which the run enters the set where the proof says.
    fn run_to_set(&self, runner: &Runner) -> Decided<(Vec<Arc<Phase>>, Position, Arc<Region>)> {
        let generics = self.proof.generics.iter();
        let mut at_start: Substitution = generics.map(|it| (it.symbol.clone(), it.start.clone())).collect();
        let at_start =
            |(coordinate, value): &(Coordinate, Real)| Ok((*coordinate, at_start.apply(value, &mut Constants)?));
        let entry = self.proof.position.iter().map(at_start).collect::<Decided<Vec<_>>>()?;
        let mut waiting = VecDeque::from([(Vec::new(), runner.start(), self.region.clone())]);
        for _ in 0..MOST_PHASES / 2 {
            budget::check()?;
            let Some((earlier, from, region)) = waiting.pop_front() else { break };
            for Advance { region, phases, end, .. } in runner.round(&from, &region) {
                let Ending::Continues(position) = end else { continue };
                let (phases, reached) = ([earlier.clone(), phases].concat(), position.coordinates(runner));
                if reached.iter().map(|(it, _)| it).eq(entry.iter().map(|(it, _)| it)) {
                    let agrees =
                        reached.iter().zip(&entry).map(|((_, ours), (_, theirs))| Formula::equal(ours, theirs));
                    let there = region.restricted(&Formula::all(agrees))?.map(Arc::new);
                    // Values at which an earlier position happens to be the same do not make this the run for all.
                    let is_for_all = |there: &Arc<Region>| {
                        there.projected(&is_initial).is_none_or(|shadows| self.region.without(&shadows).is_empty())
                    };
                    if let Some(there) = there.filter(is_for_all) {
                        return Ok((phases, position, there));
                    }
                }
                waiting.push_back((phases, position, region));
            }
        }
        Err(lost_run())
    }
}

fn lost_run() -> Undecided {
    Undecided::unsupported("the run up to the laps could not be followed again")
}
