//! The states at the end of a phase, when they are not all small exact numbers.
//!
//! A state that has no formula, or one that has grown too large, becomes a new symbol with an enclosure. Constants and
//! clocks keep their formulas. Each comparison that is zero at the end stays exactly so: it is solved for one of the
//! new symbols if it can be, and is otherwise handed to one of them as an equation. Where the formulas do not show that
//! it is zero, as `sin(acos(a) + b)` does not, one of its states or else the time gives up its formula for that purpose.

use super::redundant::Redundant;
use super::solution::FlowSolution;
use crate::algebra::{
    Decided, Oracle, Real, Signs, StateVariable, Substitution, Symbol, TaylorModels, Univariate, enclosed_zeros,
};
use crate::interval::{TaylorModel, between};
use crate::phase::Timeline;
use crate::phase::interval::ivp::InitialValueProblem;
use crate::region::Case;

/// The weight beyond which an exact value gives way to an enclosure. One that is not algebraic does so sooner, as
/// its signs are found by enclosures anyway.
const LARGEST_ALGEBRAIC: u64 = 20_000;
const LARGEST_EXACT: u64 = 2000;
/// The same for a constant or the rate of a clock, and for the value of a clock, once the time is only enclosed.
const LARGEST_SIMPLE: u64 = 100;
const LARGEST_CLOCK: u64 = 800;
/// A time that is a sum of more enclosed terms than this becomes one symbol.
const MOST_TERMS_OF_A_TIME: usize = 8;

pub(super) fn is_small_and_exact(value: &Real) -> bool {
    value.is_exact() && value.weight() <= if value.is_algebraic() { LARGEST_ALGEBRAIC } else { LARGEST_EXACT }
}

/// The duration up to the present instant of `timeline`, and what replaces the states and the local time there.
/// `zeros` are values in those symbols that are zero there. Without `narrowing`, nothing is enclosed.
pub(super) fn at_end(
    ivp: &InitialValueProblem,
    solution: &mut FlowSolution,
    timeline: &Timeline,
    start_time: &Real,
    zeros: &[Real],
    narrowing: Option<(&Redundant, f64)>,
    case: &mut Case,
) -> Decided<(Real, Substitution)> {
    let (states, stays_exact) = (&ivp.states, narrowing.is_none());
    let (time, instant) = (Symbol::local_time(), timeline.instant());
    let duration = if stays_exact {
        instant.time.clone()
    } else {
        shortened(&instant.time, start_time, ivp, zeros, solution, case)?
    };
    let (mut known, mut enclosed) = (vec![(time.clone(), duration.clone())], Vec::new());
    let mut twins = Vec::new();
    for state in states {
        let trajectory = solution.trajectories.apply(&state.symbol.clone().into(), case)?;
        let is_moving = trajectory.unknowns().iter().any(|unknown| *unknown != time);
        if is_moving && trajectory != state.symbol.clone().into() {
            twins.push((state.symbol.clone(), trajectory));
            continue;
        }
        let is_simple = |value: &Real| stays_exact || value.weight() <= LARGEST_SIMPLE;
        let line = Univariate::of(&trajectory, &time).filter(|line| !is_moving && line.degree() <= 1);
        let kept = line.as_ref().and_then(|line| match line.coefficient(1) {
            rate if rate.is_zero() => Some(state.start.clone()).filter(is_simple),
            rate if rate.is_exact() && is_simple(&rate) => {
                // A clock that tells the time, up to a constant, goes on doing so in the shortened form.
                let tells_the_time = (&state.start - rate * start_time).is_exact();
                Some(line.at(if tells_the_time { &duration } else { &instant.time }))
                    .filter(|last| last.weight() <= LARGEST_CLOCK)
            }
            _ => None,
        });
        if let Some(last) = kept {
            known.push((state.symbol.clone(), last));
            continue;
        }
        let last = match solution.closed.get(&state.symbol) {
            Some(modes) => modes.at(&instant, case)?,
            None => timeline.at_present(&trajectory, case)?,
        };
        match (!(stays_exact
            || duration.is_exact() && is_small_and_exact(&last)
            || last.is_exact() && is_simple(&last)))
        .then(|| form_of(&last, case))
        .flatten()
        {
            Some(form) => enclosed.push((state.symbol.clone(), form, last)),
            None => known.push((state.symbol.clone(), last)),
        }
    }
    for zero in zeros {
        release_a_state(zero, states, &mut known, &mut enclosed, stays_exact, case)?;
    }
    if let Some((redundant, share)) = narrowing {
        redundant.narrow_forms(&mut enclosed, &known, share, case);
    }
    let mut outer: Substitution = known.iter().chain(&twins).cloned().collect();
    let zeros = zeros.iter().map(|zero| outer.apply(zero, case)).collect::<Decided<Vec<Real>>>()?;
    known.extend(pinned(enclosed, zeros, case)?);
    let mut leaders: Substitution = known.iter().cloned().collect();
    for (twin, leader) in twins {
        known.push((twin, leaders.apply(&leader, case)?));
    }
    Ok((duration, known.into_iter().collect()))
}

/// Whether a value that is zero can be proved to be so from its formula.
fn shows_as_zero(value: &Real, case: &mut Case) -> bool {
    value.is_zero() || value.is_algebraic() || case.possible(value) == Ok(Signs::ZERO)
}

/// If the `known` values determine `zero` without showing that it is zero, moves one of its states to `enclosed`.
fn release_a_state(
    zero: &Real,
    states: &[StateVariable],
    known: &mut Vec<(Symbol, Real)>,
    enclosed: &mut Vec<(Symbol, TaylorModel, Real)>,
    stays_exact: bool,
    case: &mut Case,
) -> Decided<()> {
    let without = |released: Option<&Symbol>, case: &mut Case| {
        known.iter().filter(|(state, _)| Some(state) != released).cloned().collect::<Substitution>().apply(zero, case)
    };
    let at_end = without(None, case)?;
    if at_end.has_unknowns() || shows_as_zero(&at_end, case) {
        return Ok(());
    }
    let mut candidates = Vec::new();
    for (place, (symbol, last)) in known.iter().enumerate().filter(|(_, (symbol, _))| zero.depends_on(symbol)) {
        if states.iter().any(|state| state.symbol == *symbol && !state.rate.is_zero()) {
            let equation = without(Some(symbol), case)?;
            // Solving for it gives it another formula, and needs no enclosure.
            let is_solved = solved_for_a_state(&equation, case).is_some();
            let form = narrowest_form(symbol, last, &equation, case);
            if is_solved || (!stays_exact && form.range().is_common_interval()) {
                candidates.push((is_solved, place, form));
            }
        }
    }
    if let Some((_, place, form)) = candidates.into_iter().max_by_key(|(is_solved, ..)| *is_solved) {
        let (state, last) = known.remove(place);
        enclosed.push((state, form, last));
    }
    Ok(())
}

/// For the value `last` of a state that makes `equation` zero. If the equation has no parameters, and one solution
/// within the bounds of `last`, then that constant is the value.
fn narrowest_form(state: &Symbol, last: &Real, equation: &Real, case: &mut Case) -> TaylorModel {
    let bounds = case.bounds(last) + between(-1e-6, 1e-6);
    let is_plain = !last.is_constant() && equation.variables() == [state.clone()] && bounds.is_common_interval();
    let solutions =
        if is_plain { enclosed_zeros(equation, state, bounds, case).unwrap_or_default() } else { Vec::new() };
    let value = if let [only] = solutions.as_slice() { only } else { last };
    TaylorModels::new(&|variable| case.region().range(variable)).real(value)
}

/// `None` if it is unbounded, when the formula says more.
fn form_of(value: &Real, case: &Case) -> Option<TaylorModel> {
    let form = TaylorModels::new(&|variable| case.region().range(variable)).real(value);
    form.range().is_common_interval().then_some(form)
}

/// The same duration, written so that the end time is short and shows the equations that make it an event.
fn shortened(
    duration: &Real,
    start: &Real,
    ivp: &InitialValueProblem,
    zeros: &[Real],
    solution: &mut FlowSolution,
    case: &mut Case,
) -> Decided<Real> {
    let (time, end) = (Symbol::local_time(), start + duration);
    let is_long = match end.is_exact() {
        true => end.weight() > LARGEST_ALGEBRAIC,
        false => end.symbols().len() > if has_power_of_time(ivp) { 1 } else { MOST_TERMS_OF_A_TIME },
    };
    let mut hides_a_zero = false;
    for zero in zeros.iter().filter(|zero| zero.depends_on(&time) && !duration.is_algebraic()) {
        let zero = solution.trajectories.apply(zero, case)?;
        hides_a_zero |=
            zero.unknowns() == [time.clone()] && !shows_as_zero(&zero.substitute(&time, duration, case)?, case);
    }
    let form = (is_long || hides_a_zero).then(|| form_of(&end, case)).flatten();
    let Some(mut form) = form else { return Ok(duration.clone()) };
    TaylorModel::condense(std::slice::from_mut(&mut form));
    let since_start = Real::from(time.clone()) - start;
    let mut equations = vec![(time.clone(), &since_start - duration)];
    for zero in zeros {
        let zero = solution.trajectories.apply(zero, case)?;
        if zero.unknowns() == [time.clone()] && Univariate::of(&zero, &time).is_none() {
            equations.push((time.clone(), zero.substitute(&time, &since_start, case)?));
        }
    }
    Ok(case.recalled(vec![end.clone()], Real::enclosed(form, end.variables(), equations)) - start)
}

/// Whether it multiplies out a high power of the time, and so of each term of its start.
fn has_power_of_time(ivp: &InitialValueProblem) -> bool {
    let watched = ivp.watches.iter().flat_map(|watch| watch.formula.atoms()).map(|(value, _)| value);
    let mut values = ivp.values.values().chain(ivp.states.iter().map(|state| &state.rate)).chain(watched);
    values.any(|value| Univariate::of(value, &Symbol::local_time()).is_some_and(|polynomial| polynomial.degree() > 2))
}

/// Values for the enclosed states that make all of `zeros` zero by construction.
fn pinned(
    mut enclosed: Vec<(Symbol, TaylorModel, Real)>,
    mut zeros: Vec<Real>,
    case: &mut Case,
) -> Decided<Vec<(Symbol, Real)>> {
    let mut solved: Vec<(Symbol, Real)> = Vec::new();
    let mut replace = |state: Symbol, value: Real, zeros: &mut Vec<Real>, case: &mut Case| {
        for other in zeros.iter_mut().chain(solved.iter_mut().map(|(_, solution)| solution)) {
            *other = other.substitute(&state, &value, case)?;
        }
        solved.push((state, value));
        Decided::Ok(())
    };
    while let Some((state, value)) = zeros.iter().find_map(|zero| solved_for_a_state(zero, case)) {
        enclosed.retain(|(other, ..)| *other != state);
        replace(state, value, &mut zeros, case)?;
    }
    let mut forms: Vec<TaylorModel> = enclosed.iter().map(|(_, form, _)| form.clone()).collect();
    TaylorModel::condense(&mut forms);
    for ((state, _, last), form) in enclosed.into_iter().zip(forms) {
        let mut variables = last.variables();
        let complete = zeros.extract_if(.., |zero| zero.unknowns() == [state.clone()]);
        let equations: Vec<(Symbol, Real)> = complete.map(|zero| (state.clone(), zero)).collect();
        variables.extend(equations.iter().flat_map(|(_, zero)| zero.variables()).filter(|variable| *variable != state));
        let symbol = case.recalled(vec![last], Real::enclosed(form, variables, equations));
        replace(state, symbol, &mut zeros, case)?;
    }
    Ok(solved)
}

/// Solves for the state with the largest known coefficient, as dividing by it widens least.
fn solved_for_a_state(zero: &Real, case: &Case) -> Option<(Symbol, Real)> {
    let equation = Real::from(zero.numerator().clone());
    let with_line = |state: Symbol| {
        let line = Univariate::line(&equation, &state).filter(|line| !line.leading().has_unknowns())?;
        let slope = case.bounds(&line.leading());
        Signs::of_interval(slope).is_within(Signs::NON_ZERO).then_some((slope.mig(), state, line))
    };
    let (_, state, line) = equation.unknowns().into_iter().filter_map(with_line).max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((state, line.zero_of_line()))
}

/// The same value where `zeros` are zero, without its unknowns if it differs from a multiple of one by a constant.
pub(super) fn reduced(value: &Real, zeros: &[Real]) -> Real {
    let without = |zero: &Real| {
        let mut terms = zero.as_polynomial()?.terms().iter();
        let (monomial, theirs) =
            terms.find(|(monomial, _)| monomial.iter().any(|(symbol, _)| symbol.has_unknowns()))?;
        let (_, ours) = value.as_polynomial()?.terms().iter().find(|(other, _)| other == monomial)?;
        Some(value - zero * Real::from(ours.clone() / theirs)).filter(|rest| !rest.has_unknowns())
    };
    zeros.iter().find_map(without).unwrap_or_else(|| value.clone())
}
