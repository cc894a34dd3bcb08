//! The constraints of an interval phase, reduced to an explicit differential equation.
//!
//! An equation is solved for a highest derivative or an algebraic variable. One that ties only states and time must
//! hold at the start, and is differentiated so that it goes on holding.

pub(crate) mod germ;
pub(crate) mod implicit;
pub(crate) mod ivp;
mod left_limits;
pub(crate) mod uniqueness;

use std::collections::BTreeSet;

use super::evaluate::{formula_of_comparison, formula_of_guard, settle, slot_of, unknown, value_of};
use super::maximal::closure::{Assumptions, Judgement, PhaseSolver};
use super::point::solve::{MOST_SOLUTIONS, take_alternatives, too_many_solutions};
use super::point::{continuous_slots, groups, orders};
use super::{Culprit, NodeId, Program, State};
use crate::algebra::{
    Decided, Failure, Formula, Oracle, Real, Reasons, Sign, Signs, Symbol, Undecided, Univariate, eliminate,
};
use crate::model::{Comparison, Guard, Slot, Term};
use crate::region::Case;
use germ::Germs;

/// One tell may lead to this many constraints, by waking others and by being differentiated.
const MOST_CONSEQUENCES: usize = 10_000;
/// An equation on states that cannot be solved for one is differentiated this often.
const MOST_DIFFERENTIATIONS: usize = 12;

pub(crate) struct IntervalSolver<'a> {
    pub program: &'a Program<'a>,
    pub state: &'a State,
    /// The parameter that stands for a start value which the point phase left open.
    pub parameter: &'a dyn Fn(Slot) -> Real,
}

type Queue = Vec<(Formula, Reasons)>;

impl IntervalSolver<'_> {
    /// A guard in terms of the unsolved unknowns and the local time.
    pub(crate) fn formula(
        &self,
        germs: &Germs,
        guard: &Guard,
        reasons: &mut Reasons,
        case: &mut Case,
    ) -> Decided<Formula> {
        formula_of_guard(guard, &mut |comparison, _, case| self.comparison(germs, comparison, reasons, case), case)
    }

    pub(crate) fn comparison(
        &self,
        germs: &Germs,
        comparison: &Comparison,
        reasons: &mut Reasons,
        case: &mut Case,
    ) -> Decided<Formula> {
        let formula = formula_of_comparison(comparison, &mut |leaf, case| self.leaf(germs, leaf, reasons, case), case)?;
        formula.try_map_values(|value| germs.reduce(value, reasons, case))
    }

    fn leaf(&self, germs: &Germs, leaf: &Term, reasons: &mut Reasons, case: &mut Case) -> Decided<Real> {
        match leaf {
            Term::Current(slot) | Term::LeftLimit(slot) => germs.value(*slot, reasons, case),
            _ => Ok(&self.state.time + Real::from(Symbol::local_time())),
        }
    }

    /// The difference of the two sides at the start, if that is cheap to find and continuous there.
    fn difference_at_start(
        &self,
        germs: &Germs,
        comparison: &Comparison,
        reasons: &mut Reasons,
        case: &mut Case,
    ) -> Option<Real> {
        let is_floor = |term: &Term| matches!(term, Term::Floor(_));
        if comparison.left.contains(&is_floor) || comparison.right.contains(&is_floor) {
            return None;
        }
        let mut leaves = |leaf: &Term, _: &mut Case| {
            let (Term::Current(slot) | Term::LeftLimit(slot)) = leaf else { return Ok(self.state.time.clone()) };
            let (start, why) = germs.starts.get(slot).ok_or(Undecided::Undefined("no start value"))?;
            reasons.add(why);
            Ok(start.clone())
        };
        Some(
            value_of(&comparison.left, &mut leaves, case).ok()?
                - value_of(&comparison.right, &mut leaves, case).ok()?,
        )
    }

    /// Where a guard could be neither true nor false for the flows that it chooses between, an inequality in it
    /// whose boundary the run is on.
    pub(crate) fn sliding_surface(&self, culprits: &[Culprit], case: &mut Case) -> Option<Culprit> {
        let flows = culprits.iter().filter(|culprit| matches!(culprit, Culprit::Tell(_))).count();
        let mut germs = Germs::default();
        self.start_by_default(&mut germs);
        let mut is_boundary = |comparison: &&Comparison| {
            let difference = self.difference_at_start(&germs, comparison, &mut Reasons::default(), case);
            Signs::from(comparison.relation).operator().contains(['<', '>'])
                && difference.is_some_and(|difference| case.possible(&difference) == Ok(Signs::ZERO))
        };
        culprits.iter().filter(|culprit| flows >= 2 && matches!(culprit, Culprit::Guard(_))).find_map(|culprit| {
            let guard = self.program.node(culprit.node());
            let boundary = guard.condition.comparisons().into_iter().find(&mut is_boundary)?;
            Some(Culprit::Surface(culprit.node(), boundary.span))
        })
    }

    fn tell(&self, germs: &mut Germs, formula: Formula, reasons: Reasons, case: &mut Case) -> Result<(), Failure> {
        let (mut queue, mut differentiated) = (vec![(formula, reasons)], Vec::new());
        for _ in 0..MOST_CONSEQUENCES {
            let Some((formula, mut reasons)) = queue.pop() else { return Ok(()) };
            let formula = formula.try_map(&mut |value, signs| {
                Formula::atom(germs.reduce(value, &mut reasons, case)?, signs).settled(case)
            })?;
            match formula {
                Formula::And(parts) => queue.extend(parts.into_iter().rev().map(|part| (part, reasons.clone()))),
                Formula::Or(parts) if parts.is_empty() => return Err(Failure::Conflict(reasons)),
                Formula::Atom(value, Signs::ZERO) => {
                    queue.extend(equate(germs, &value, reasons, &mut differentiated, case)?)
                }
                other => match germs.judge(&other, &mut reasons, case)?.as_bool() {
                    Some(true) => germs.invariants.push((other, reasons)),
                    Some(false) => return Err(Failure::Conflict(reasons)),
                    None => germs.store.delay(other, reasons),
                },
            }
        }
        Err(Undecided::Limit("the equations of an interval phase could not be brought into explicit form".to_owned())
            .into())
    }

    /// Judges the delayed constraints again, since a derivative that they needed may have been solved since.
    fn review(&self, germs: &mut Germs, case: &mut Case) -> Result<(), Failure> {
        let delayed: Queue = (0..germs.store.delayed().len()).map(|_| germs.store.take_delayed(0)).collect();
        delayed.into_iter().try_for_each(|(formula, reasons)| self.tell(germs, formula, reasons, case))?;
        self.tie_derivatives(germs, case)
    }

    /// An assumed guard may read a derivative above the highest in the tells. That is an unknown of its own until the
    /// value below it is solved, and then must be its rate.
    fn tie_derivatives(&self, germs: &mut Germs, case: &mut Case) -> Result<(), Failure> {
        let mut tied = BTreeSet::new();
        loop {
            let solved = germs.store.solutions().map(|(symbol, _)| symbol.clone());
            let mentioned = solved.chain(germs.store.entangled()).filter_map(|symbol| slot_of(&symbol));
            let higher: BTreeSet<Slot> = mentioned.filter(|slot| slot.order > germs.order(*slot)).collect();
            let known = tied.len();
            for slot in &higher - &tied {
                let mut reasons = Reasons::default();
                let below = germs.value(Slot { order: slot.order - 1, ..slot }, &mut reasons, case)?;
                if !below.unknowns().iter().any(|symbol| germs.is_algebraic(symbol)) {
                    let rate = germs.rate(&below, &mut reasons, case)?;
                    self.tell(germs, Formula::equal(&unknown(slot).into(), &rate), reasons, case)?;
                    tied.insert(slot);
                }
            }
            if tied.len() == known {
                return Ok(());
            }
        }
    }

    /// Adds tells, and guards with the truth that they are assumed to have.
    fn tell_all(
        &self,
        germs: &mut Germs,
        constraints: impl Iterator<Item = (Culprit, bool)>,
        case: &mut Case,
    ) -> Result<(), Failure> {
        for (culprit, truth) in constraints {
            let mut reasons = culprit.reasons();
            let formula = self.formula(germs, &self.program.node(culprit.node()).condition, &mut reasons, case)?;
            self.tell(germs, if truth { formula } else { !&formula }, reasons, case)?;
        }
        Ok(())
    }

    /// Checks that the free unknowns can meet the delayed constraints, and watches what that asks of the others.
    fn check_bounds(&self, germs: &mut Germs, case: &mut Case) -> Result<(), Failure> {
        for (group, mut reasons) in groups(germs.store.delayed().to_vec(), &|symbol| germs.is_algebraic(symbol)) {
            let free: BTreeSet<Symbol> =
                group.unknowns().into_iter().filter(|symbol| germs.is_algebraic(symbol)).collect();
            if germs.judge(&group, &mut reasons, case)? == Formula::FALSE {
                return Err(Failure::Conflict(reasons));
            }
            if free.len() == group.unknowns().len() {
                if case.is_solvable(&group)? {
                    continue;
                }
                return Err(Failure::Conflict(reasons));
            }
            let demand = free.iter().try_fold(group, |group, symbol| eliminate(&group, symbol));
            let demand = demand.ok_or_else(|| {
                Undecided::unsupported("an equation of the flow is implicit, or a bound is not linear")
            })?;
            match germs.judge(&demand, &mut reasons, case)?.as_bool() {
                Some(false) => return Err(Failure::Conflict(reasons)),
                None if !case.is_solvable(&demand)? => return Err(Failure::Conflict(reasons)),
                _ => germs.invariants.push((demand, reasons)),
            }
        }
        Ok(())
    }

    fn start_by_default(&self, germs: &mut Germs) {
        for (&slot, start) in &self.state.values {
            if self.program.is_differentiated(slot) && germs.store.solution(&unknown(slot)).is_none() {
                germs.starts.entry(slot).or_insert_with(|| (start.clone(), Reasons::default()));
            }
        }
    }
}

impl PhaseSolver for IntervalSolver<'_> {
    type System = Germs;

    fn system(
        &self,
        tells: &[NodeId],
        assumptions: &Assumptions,
        _: Option<(Germs, usize)>,
        case: &mut Case,
    ) -> Result<Germs, Failure> {
        let mut germs = Germs { orders: orders(self.program, tells, true), ..Germs::default() };
        for (slot, tell) in continuous_slots(&germs.orders) {
            let start = self.state.values.get(&slot).cloned().unwrap_or_else(|| {
                let parameter = (self.parameter)(slot);
                germs.open_starts.extend(parameter.variables());
                parameter
            });
            germs.starts.insert(slot, (start, Culprit::Continuity(tell).reasons()));
        }
        let told = tells.iter().map(|&tell| (Culprit::Tell(tell), true));
        if !germs.open_starts.is_empty() {
            // The equations fix what they can before any bound is judged, wherever they stand in the text.
            let mut fixed = germs.clone();
            self.tell_all(
                &mut fixed,
                told.clone().filter(|(tell, _)| self.program.node(tell.node()).is_equation()),
                case,
            )?;
            (germs.starts, germs.open_starts) = (fixed.starts, fixed.open_starts);
        }
        let assumed = assumptions.iter().map(|(&ask, &truth)| (Culprit::Guard(ask), truth));
        self.tell_all(&mut germs, told.chain(assumed), case)?;
        self.review(&mut germs, case)?;
        Ok(germs)
    }

    fn solutions(&self, germs: &Germs, _: &[NodeId], case: &mut Case) -> Result<Vec<Germs>, Failure> {
        let first = Germs { ambiguous: uniqueness::ambiguous_slot(germs, case), ..germs.clone() };
        let (mut waiting, mut found, mut conflicts) = (vec![first], Vec::new(), Reasons::default());
        for _ in 0..MOST_SOLUTIONS {
            let Some(mut germs) = waiting.pop() else { return conflicts.conflict_unless(found) };
            let mut store = std::mem::take(&mut germs.store);
            let alternatives = take_alternatives(&mut store, &|symbol| germs.is_algebraic(symbol), case)?;
            germs.store = store;
            let alternatives = if alternatives.is_some() { alternatives } else { take_quadratic(&mut germs, case)? };
            let mut results = Vec::new();
            if let Some((alternatives, reasons)) = alternatives {
                conflicts.add(&reasons);
                for alternative in alternatives.into_iter().rev() {
                    let mut branch = germs.clone();
                    let told = self.tell(&mut branch, alternative, reasons.clone(), case);
                    let reviewed = told.and_then(|()| self.review(&mut branch, case));
                    results.push(reviewed.map(|()| waiting.push(branch)));
                }
            } else if let Some(implicit) = implicit::as_states(&germs, case).transpose() {
                match implicit {
                    Ok((branches, reasons)) => {
                        conflicts.add(&reasons);
                        for mut branch in branches.into_iter().rev() {
                            results.push(self.review(&mut branch, case).map(|()| waiting.push(branch)));
                        }
                    }
                    Err(failure) => results.push(Err(failure)),
                }
            } else {
                let checked = self.check_bounds(&mut germs, case);
                self.start_by_default(&mut germs);
                results.push(checked.map(|()| found.push(germs)));
            }
            for result in results {
                conflicts.catch(result)?;
            }
        }
        Err(too_many_solutions().into())
    }

    fn solutions_assuming(
        &self,
        germs: &Germs,
        tells: &[NodeId],
        assumptions: &Assumptions,
        case: &mut Case,
    ) -> Result<Vec<Germs>, Failure> {
        let (mut found, mut conflicts) = (Vec::new(), Reasons::default());
        'solutions: for germs in self.solutions(germs, tells, case)? {
            for (&ask, &truth) in assumptions {
                if self.judge(&germs, ask, case)?.truth() == Some(!truth) {
                    conflicts.add(&Culprit::Guard(ask).reasons());
                    continue 'solutions;
                }
            }
            found.push(germs);
        }
        conflicts.conflict_unless(found)
    }

    fn condition(&self, germs: &Germs, node: NodeId, case: &mut Case) -> Decided<Formula> {
        self.formula(germs, &self.program.node(node).condition, &mut Reasons::default(), case)
    }

    fn judge(&self, germs: &Germs, ask: NodeId, case: &mut Case) -> Decided<Judgement> {
        let mut reasons = Reasons::default();
        let mut compare = |comparison: &Comparison, is_bound: bool, case: &mut Case| {
            if !is_bound
                && let Some(difference) = self.difference_at_start(germs, comparison, &mut reasons, case)
                && !case.is_zero(&difference)?
            {
                return Ok(Formula::atom(difference, comparison.relation.into()));
            }
            self.comparison(germs, comparison, &mut reasons, case)
        };
        let formula = settle(&formula_of_guard(&self.program.node(ask).condition, &mut compare, case)?, case)?;
        Ok(match germs.judge(&formula, &mut reasons, case)?.as_bool() {
            Some(true) => Judgement::True(reasons),
            Some(false) => Judgement::False,
            None => Judgement::Open,
        })
    }

    fn keeps(&self, germs: &Germs, slot: Slot) -> bool {
        germs.starts.get(&slot).is_some_and(|(start, _)| self.state.values.get(&slot) == Some(start))
    }

    fn is_always_off(&self, _: NodeId) -> bool {
        false
    }

    fn can_override(&self, germs: &Germs, written: Slot, read: Slot) -> bool {
        let is_tied =
            || germs.store.solution(&unknown(read)).is_some() || germs.store.entangled().contains(&unknown(read));
        !germs.starts.contains_key(&read)
            && ((written.variable == read.variable && written.order <= read.order) || is_tied())
    }
}

/// Imposes `value = 0` on the whole phase. Returns what is to be told as a result.
fn equate(
    germs: &mut Germs,
    value: &Real,
    mut reasons: Reasons,
    differentiated: &mut Vec<Real>,
    case: &mut Case,
) -> Result<Queue, Failure> {
    let equation = Real::from(value.numerator().clone());
    let divisor = value.denominator().map(|below| Formula::atom(below.clone().into(), Signs::NON_ZERO));
    let mut queue = Queue::from_iter(divisor.map(|is_not_zero| (is_not_zero, reasons.clone())));
    let (algebraic, states): (Vec<Symbol>, Vec<Symbol>) =
        equation.unknowns().into_iter().partition(|symbol| germs.is_algebraic(symbol));
    if !algebraic.is_empty() {
        match pivot(germs, &equation, algebraic, &mut reasons, case)? {
            Some((symbol, line)) if line.degree() == 0 => {
                queue.push((Formula::atom(equation.substitute(&symbol, &Real::zero(), case)?, Signs::ZERO), reasons))
            }
            Some((symbol, line)) => {
                let (coefficient, solution) = (line.leading(), line.zero_of_line());
                // Where the coefficient is zero the equation says something else, even if the solution has no pole.
                let has_pole = || {
                    solution.denominator().is_some_and(|below| below.exact_quotient(coefficient.numerator()).is_some())
                };
                if coefficient.has_unknowns() && !has_pole() {
                    germs.breaks.borrow_mut().push(Formula::atom(coefficient, Signs::NON_ZERO));
                }
                queue.extend(germs.store.define(symbol, solution, reasons, case)?);
            }
            None => germs.store.delay(Formula::Atom(equation, Signs::ZERO), reasons),
        }
        return Ok(queue);
    }
    fix_open_start(germs, &equation, &reasons, case)?;
    if !germs.at_start(&equation, &mut reasons, case)?.map_or(Ok(true), |start| case.is_zero(&start))? {
        return Err(Failure::Conflict(reasons));
    }
    germs.identities.push(equation.clone());
    match germs.sign(&equation, &mut reasons, case)? {
        Some(Sign::Zero) if equation.is_defined_everywhere() => return Ok(queue),
        // The flow keeps it only up to a point where it is not smooth.
        Some(Sign::Zero) => {
            germs.invariants.push((Formula::Atom(equation, Signs::ZERO), reasons));
            return Ok(queue);
        }
        Some(_) => return Err(Failure::Conflict(reasons)),
        None if differentiated.len() >= MOST_DIFFERENTIATIONS => {
            return Err(Undecided::unsupported("an equation of the flow is implicit in every derivative").into());
        }
        None => {}
    }
    queue.push((Formula::atom(germs.rate(&equation, &mut reasons, case)?, Signs::ZERO), reasons.clone()));
    let candidates = states.into_iter().filter(|state| slot_of(state).is_some()).collect();
    match pivot(germs, &equation, candidates, &mut reasons, case)? {
        // On a curved surface such a coefficient passes through zero, though the motion is smooth there.
        Some((symbol, line)) if line.degree() == 1 && (differentiated.is_empty() || !line.leading().has_unknowns()) => {
            queue.extend(germs.store.define(symbol, line.zero_of_line(), reasons, case)?);
        }
        _ => differentiated.push(equation),
    }
    Ok(queue)
}

/// A start value that nothing before this phase determines is whatever an equation of the phase needs, unless the case
/// has been split on it. Then it is a parameter like any other.
fn fix_open_start(germs: &mut Germs, equation: &Real, reasons: &Reasons, case: &mut Case) -> Decided<()> {
    if germs.open_starts.is_empty() {
        return Ok(());
    }
    let mut reasons = reasons.clone();
    let Some(at_start) = germs.at_start(equation, &mut reasons, case)? else { return Ok(()) };
    let decided = case.region().formula();
    let mut open = germs.open_starts.iter().enumerate().filter(|(_, open)| !decided.depends_on(open));
    let Some((place, value)) = open.find_map(|(place, open)| Some((place, at_start.solved_for(open)?))) else {
        return Ok(());
    };
    let open = germs.open_starts.remove(place);
    for (start, why) in germs.starts.values_mut().filter(|(start, _)| start.depends_on(&open)) {
        *start = start.substitute(&open, &value, case)?;
        why.add(&reasons);
    }
    Ok(())
}

/// One of `unknowns` in which the equation is linear, with a coefficient that is not zero at the start. The line has
/// degree 0 if the coefficient stays zero.
fn pivot(
    germs: &Germs,
    equation: &Real,
    unknowns: Vec<Symbol>,
    reasons: &mut Reasons,
    case: &mut Case,
) -> Decided<Option<(Symbol, Univariate)>> {
    let line_in = |symbol: Symbol| Univariate::line(equation, &symbol).map(|line| (symbol, line));
    let mut lines: Vec<_> = unknowns.into_iter().filter_map(line_in).collect();
    let is_bounded = |symbol: &Symbol| germs.store.delayed().iter().any(|(formula, _)| formula.depends_on(symbol));
    lines.sort_by_key(|(symbol, line)| {
        (line.leading().is_constant(), !is_bounded(symbol), symbol.as_variable().map(|variable| variable.pivot_rank()))
    });
    for (symbol, line) in lines.into_iter().rev() {
        let Some(start) = germs.at_start(&line.leading(), reasons, case)? else { continue };
        if !case.is_zero(&start)? {
            return Ok(Some((symbol, line)));
        }
        if germs.sign(&line.leading(), reasons, case)? == Some(Sign::Zero) {
            if !line.leading().is_defined_everywhere() {
                germs.breaks.borrow_mut().push(Formula::atom(line.leading(), Signs::ZERO));
            }
            return Ok(Some((symbol, Univariate::new(vec![line.coefficient(0)]))));
        }
    }
    Ok(None)
}

/// Takes out a delayed equation of degree 1 or 2 in one algebraic unknown, and returns its solutions as alternatives.
fn take_quadratic(germs: &mut Germs, case: &mut Case) -> Decided<Option<(Vec<Formula>, Reasons)>> {
    for (place, (formula, reasons)) in germs.store.delayed().iter().enumerate() {
        let Formula::Atom(equation, Signs::ZERO) = formula else { continue };
        let algebraic: Vec<Symbol> =
            equation.unknowns().into_iter().filter(|symbol| germs.is_algebraic(symbol)).collect();
        let [symbol] = algebraic.as_slice() else { continue };
        let Some(quadratic) = Univariate::of(equation, symbol).filter(|polynomial| polynomial.degree() == 2) else {
            continue;
        };
        let (half_linear, leading) = (quadratic.coefficient(1) * Real::ratio(1, 2), quadratic.leading());
        let discriminant = half_linear.pow(2) - &leading * quadratic.coefficient(0);
        let mut reasons = reasons.clone();
        let Some(start) = germs.at_start(&leading, &mut reasons, case)? else { continue };
        if case.is_zero(&start)? {
            continue;
        }
        let solution = |spread: Real| Formula::equal(&symbol.clone().into(), &(spread - &half_linear).over(&leading));
        let alternatives = match germs.sign(&discriminant, &mut reasons, case)? {
            None => continue,
            Some(Sign::Negative) => Vec::new(),
            Some(Sign::Zero) => vec![solution(Real::zero())],
            Some(Sign::Positive) => {
                let (spread, stays_apart) = (discriminant.sqrt(case)?, Formula::atom(discriminant, Signs::POSITIVE));
                [-&spread, spread].map(|spread| Formula::all([stays_apart.clone(), solution(spread)])).to_vec()
            }
        };
        germs.store.take_delayed(place);
        return Ok(Some((alternatives, reasons)));
    }
    Ok(None)
}
