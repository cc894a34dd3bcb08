//! Follows an initial value problem to its end.

mod closed_form;
mod end_state;
mod polynomial;
mod redundant;
pub(super) mod scaled;
mod solution;

use std::sync::Arc;

use super::evaluate::{settle, substituted_within_domain};
use super::interval::ivp::{InitialValueProblem, Watch};
use super::timeline::crossings::SignOf;
use super::{End, EndCause, Timeline, Trigger, Values};
use crate::algebra::{Decided, Formula, Path, Real, Sign, Signs, StateVariable, Substitution, Symbol, Undecided};
use crate::budget;
use crate::interval::Interval;
use crate::model::Slot;
use crate::options::Engine;
use crate::region::Case;
use redundant::Redundant;
use solution::FlowSolution;

/// An initial value problem with its states replaced by functions of the local time.
pub(super) struct Flow {
    pub values: Values,
    pub free_values: Values,
    pub free_bounds: Formula,
    pub steady: Vec<(Real, Signs)>,
    /// The local times before the end at which it touches the boundary of a watch and turns back.
    pub touches: Vec<Real>,
    pub end: End,
}

impl Flow {
    /// Forgets the values of the other slots.
    pub(super) fn retain(&mut self, is_kept: impl Fn(Slot) -> bool) {
        self.values.retain(|slot, _| is_kept(*slot));
        if let End::After { end_values, .. } = &mut self.end {
            end_values.retain(|slot, _| is_kept(*slot));
        }
    }
}

/// `limit` is the longest that the phase may last.
pub(super) fn follow(
    ivp: &InitialValueProblem,
    start: &Real,
    limit: Option<&Real>,
    engine: Engine,
    case: &mut Case,
) -> Decided<Flow> {
    match budget::guarded(|| follow_with(ivp, start, limit, engine, case)) {
        Err(Undecided::TooLarge) if engine == Engine::Auto => follow_with(ivp, start, limit, Engine::Interval, case),
        flow => flow,
    }
}

/// The values of the initial value problem as functions of the local time, if its states are polynomials.
pub(super) fn polynomial_values(ivp: &InitialValueProblem, case: &mut Case) -> Decided<Values> {
    substituted(&ivp.values, &mut polynomial::solve(&ivp.states, case)?, case)
}

fn follow_with(
    ivp: &InitialValueProblem,
    start: &Real,
    limit: Option<&Real>,
    engine: Engine,
    case: &mut Case,
) -> Decided<Flow> {
    let mut solution = solution::solve(&ivp.states, engine, case)?;
    let values = substituted(&ivp.values, &mut solution.trajectories, case)?;
    let mut watches = Vec::new();
    for watch in &ivp.watches {
        let formula = settle(&substituted_within_domain(&watch.formula, &mut solution.trajectories, case)?, case)?;
        if formula.as_bool().is_none() {
            watches.push(Watch { formula, ..*watch });
        }
    }
    let atoms = watches.iter().flat_map(|watch| watch.formula.atoms()).map(|(value, _)| value);
    let ranged = values.values().filter(|value| is_moving(value)).cloned().collect();
    let mut timeline = Timeline::along(&solution.moving, atoms, ranged, engine, case)?;
    check_domains_at_start(&watches, &mut timeline, case)?;
    let steady = steady_signs(&watches, &mut timeline, case);
    let redundant = Redundant::of(ivp, case);
    let mut touches = Vec::new();
    let end = match first_event(&watches, &mut timeline, limit, &mut touches, case)? {
        None => End::Never,
        Some(cause @ EndCause::Undecided(_)) if timeline.has_stalled() => {
            End::After { duration: timeline.now().clone(), end_values: Values::new(), cause }
        }
        Some(cause) => match plain_end(&values, &solution, &timeline, &cause, case)? {
            Some(end) => end,
            None => {
                let zeros = zeros_at_end(ivp, &mut solution, &timeline, case);
                let is_exact = engine == Engine::Exact;
                // Nothing follows the time limit, so any gain is worth having there.
                let share = if cause == EndCause::TimeLimit { 0.999 } else { 0.5 };
                let narrowing = (!is_exact).then_some((&redundant, share));
                let (duration, mut at_end) =
                    end_state::at_end(ivp, &mut solution, &timeline, start, &zeros, narrowing, case)?;
                end_with(&ivp.values, duration, cause, |value| at_end.apply(&end_state::reduced(value, &zeros), case))?
            }
        },
    };
    let motion: Arc<[StateVariable]> = solution.moving.into();
    let narrowed = redundant.narrowed(|state| timeline.range(&state.clone().into()).unwrap_or(Interval::ENTIRE));
    let along = |definition: &Real, last: Option<(&Real, &Real)>| {
        if !is_moving(definition) {
            return definition.clone();
        }
        let known = narrowed.iter().find(|(state, _)| *definition == state.clone().into()).map(|(_, range)| *range);
        let range = known.or_else(|| timeline.range(definition)).unwrap_or(Interval::ENTIRE);
        let end = last.map(|(duration, last)| (duration.clone(), last.clone()));
        Path { motion: motion.clone(), definition: definition.clone(), range, end }.into_value()
    };
    let last = |slot| {
        if let End::After { duration, end_values, .. } = &end { Some((duration, end_values.get(slot)?)) } else { None }
    };
    let values = values.iter().map(|(slot, value)| (*slot, along(value, last(slot)))).collect();
    let free_values = substituted(&ivp.free_values, &mut solution.trajectories, case)?;
    Ok(Flow {
        values,
        free_values,
        free_bounds: ivp.free_bounds.substitute(&mut solution.trajectories, case)?,
        steady,
        touches,
        end,
    })
}

/// A watch that leaves its domain at the very start has no later instant at which that would be seen.
fn check_domains_at_start(watches: &[Watch], timeline: &mut Timeline, case: &mut Case) -> Decided<()> {
    for watch in
        watches.iter().filter(|watch| watch.formula.atoms().iter().any(|(value, _)| !value.is_defined_everywhere()))
    {
        if let Err(undefined @ Undecided::Undefined(_)) =
            watch.formula.evaluate(&mut |value, signs| timeline.test_after(value, signs, case))
        {
            return Err(undefined);
        }
    }
    Ok(())
}

/// What the watches say of the signs of their values until the first event, if some are only enclosed. `timeline` is at its start.
fn steady_signs(watches: &[Watch], timeline: &mut Timeline, case: &mut Case) -> Vec<(Real, Signs)> {
    let (mut steady, is_searching) = (Vec::new(), timeline.is_searching());
    for watch in watches.iter().filter(|_| is_searching) {
        let holding = if watch.truth { watch.formula.clone() } else { !&watch.formula };
        for part in holding.conjuncts() {
            let Formula::Atom(value, signs) = part else { continue };
            // A continuous value that is never zero keeps the sign that it starts with.
            let signs = match (*signs, timeline.test_after(value, Signs::POSITIVE, case)) {
                (Signs::NON_ZERO, Ok(true)) => Signs::POSITIVE,
                (Signs::NON_ZERO, Ok(false)) => Signs::NEGATIVE,
                (signs, _) => signs,
            };
            let (value, factor) = value.primitive();
            steady.push((value, signs * factor));
        }
    }
    steady
}

/// Whether a value depends on a state that has no formula.
fn is_moving(value: &Real) -> bool {
    value.unknowns().iter().any(|unknown| *unknown != Symbol::local_time())
}

/// The end of a polynomial flow at an algebraic event, if all is exact there and stays small.
fn plain_end(
    values: &Values,
    solution: &FlowSolution,
    timeline: &Timeline,
    cause: &EndCause,
    case: &mut Case,
) -> Decided<Option<End>> {
    let (time, duration) = (Symbol::local_time(), timeline.now());
    let is_polynomial = solution.closed.is_empty() && solution.moving.is_empty() && timeline.instant().is_plain();
    if !(is_polynomial && end_state::is_small_and_exact(duration)) {
        return Ok(None);
    }
    let end = end_with(values, duration.clone(), cause.clone(), |value| value.substitute(&time, duration, case))?;
    Ok(matches!(&end, End::After { end_values, .. } if end_values.values().all(end_state::is_small_and_exact))
        .then_some(end))
}

fn end_with(
    values: &Values,
    duration: Real,
    mut cause: EndCause,
    mut at_end: impl FnMut(&Real) -> Decided<Real>,
) -> Decided<End> {
    let mut end_values = Values::new();
    for (slot, value) in values {
        match at_end(value) {
            Ok(value) => _ = end_values.insert(*slot, value),
            // The time limit itself is no instant of the run.
            Err(Undecided::Undefined(_)) if cause == EndCause::TimeLimit => {}
            Err(undefined @ Undecided::Undefined(_)) => cause = EndCause::Undecided(undefined),
            Err(reason) => return Err(reason),
        }
    }
    Ok(End::After { duration, end_values, cause })
}

/// The values of the initial value problem that are known to be zero at the present instant.
fn zeros_at_end(
    ivp: &InitialValueProblem,
    solution: &mut FlowSolution,
    timeline: &Timeline,
    case: &mut Case,
) -> Vec<Real> {
    let equation =
        |part: &Formula| if let Formula::Atom(value, Signs::ZERO) = part { Some(value.clone()) } else { None };
    let mut zeros: Vec<Real> = ivp.identities.iter().flat_map(Formula::conjuncts).filter_map(equation).collect();
    for (value, _) in ivp.watches.iter().flat_map(|watch| watch.formula.atoms()) {
        let along = solution.trajectories.apply(value, case);
        if !zeros.contains(value) && along.is_ok_and(|along| along.is_zero() || timeline.is_known_to_be_zero(&along)) {
            zeros.push(value.clone());
        }
    }
    zeros
}

fn substituted(values: &Values, solution: &mut Substitution, case: &mut Case) -> Decided<Values> {
    values.iter().map(|(slot, value)| Ok((*slot, solution.apply(value, case)?))).collect()
}

/// Moves `timeline` to the first instant at which, or just after which, a watch has changed its truth.
fn first_event(
    watches: &[Watch],
    timeline: &mut Timeline,
    limit: Option<&Real>,
    touches: &mut Vec<Real>,
    case: &mut Case,
) -> Decided<Option<EndCause>> {
    let atoms: Vec<Vec<&Real>> =
        watches.iter().map(|watch| watch.formula.atoms().into_iter().map(|(value, _)| value).collect()).collect();
    let is_quiet = |sign_of: SignOf| watches.iter().all(|watch| watch.formula.truth(sign_of) == Some(watch.truth));
    loop {
        match timeline.advance_unless(limit, &is_quiet, case) {
            Ok(true) => {}
            Ok(false) => return Ok(limit.map(|_| EndCause::TimeLimit)),
            Err(reason) if timeline.has_stalled() => return Ok(Some(EndCause::Undecided(reason))),
            Err(reason) => return Err(reason),
        }
        let mut triggers = Vec::new();
        for (watch, atoms) in watches.iter().zip(&atoms) {
            if !atoms.iter().any(|value| timeline.is_critical(value)) {
                continue;
            }
            let mut has_changed = || {
                Ok(watch.formula.evaluate(&mut |value, signs| timeline.test_now(value, signs, case))? != watch.truth
                    || watch.formula.evaluate(&mut |value, signs| timeline.test_after(value, signs, case))?
                        != watch.truth)
            };
            match has_changed() {
                Ok(true) => triggers.push(watch.trigger),
                Ok(false) => {}
                Err(undefined @ Undecided::Undefined(_)) => {
                    return Ok(Some(EndCause::Undecided(undefined)));
                }
                Err(reason) => return Err(reason),
            }
        }
        if !triggers.is_empty() {
            triggers.sort();
            triggers.dedup();
            return Ok(Some(EndCause::Event(triggers)));
        }
        let is_critical = |atoms: &[&Real]| atoms.iter().any(|value| timeline.is_critical(value));
        let critical: Vec<_> = watches.iter().zip(&atoms).filter(|(_, atoms)| is_critical(atoms)).collect();
        if critical.into_iter().any(|(watch, _)| is_touched(watch, timeline, case)) {
            touches.push(timeline.now().clone());
        }
        timeline.skip_repeats();
    }
}

/// Whether a watch that keeps its truth would lose it if a value that is zero now went on with another sign.
fn is_touched(watch: &Watch, timeline: &mut Timeline, case: &mut Case) -> bool {
    if !matches!(watch.trigger, Trigger::Guard(_) | Trigger::Constraint(_)) {
        return false;
    }
    for (zero, _) in watch.formula.atoms() {
        if !(timeline.is_critical(zero) && timeline.is_known_to_be_zero(zero)) {
            continue;
        }
        for sign in [Sign::Negative, Sign::Positive] {
            let truth = watch.formula.evaluate(&mut |value, signs| {
                if value == zero { Ok(signs.contains(sign)) } else { timeline.test_after(value, signs, case) }
            });
            if truth != Ok(watch.truth) {
                return true;
            }
        }
    }
    false
}
