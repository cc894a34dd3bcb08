//! Follows a course to its end.

mod polynomial;

use super::course::{Course, Watch};
use super::{End, EndCause, Timeline, Values};
use crate::algebra::{Decided, Formula, Real, Substitution, Symbol, Undecided};
use crate::region::Case;

/// A course with its states replaced by functions of the local time.
pub(super) struct Flow {
    pub values: Values,
    pub free_values: Values,
    pub free_bounds: Formula,
    pub end: End,
}

/// `limit` is the longest that the phase may last.
pub(super) fn follow(course: &Course, limit: Option<&Real>, case: &mut Case) -> Decided<Flow> {
    let mut solution = polynomial::solve(&course.states, case)?;
    let values = substituted(&course.values, &mut solution, case)?;
    let mut watches = Vec::new();
    for watch in &course.watches {
        let formula = super::evaluate::settle(&watch.formula.substitute(&mut solution, case)?, case)?;
        if formula.as_bool().is_none() {
            watches.push(Watch { formula, ..*watch });
        }
    }
    let end = match first_event(&watches, limit, case)? {
        None => End::Never,
        Some((duration, mut cause)) => {
            let (time, mut finals) = (Symbol::local_time(), Values::new());
            for (slot, value) in &values {
                match value.substitute(&time, &duration, case) {
                    Ok(value) => _ = finals.insert(*slot, value),
                    Err(undefined @ Undecided::Undefined(_)) => cause = EndCause::Undecided(undefined),
                    Err(reason) => return Err(reason),
                }
            }
            End::After { duration, finals, cause }
        }
    };
    let free_values = substituted(&course.free_values, &mut solution, case)?;
    Ok(Flow { values, free_values, free_bounds: course.free_bounds.substitute(&mut solution, case)?, end })
}

fn substituted(values: &Values, solution: &mut Substitution, case: &mut Case) -> Decided<Values> {
    values.iter().map(|(slot, value)| Ok((*slot, solution.apply(value, case)?))).collect()
}

/// The first instant at which, or just after which, a watch has changed its truth.
fn first_event(watches: &[Watch], limit: Option<&Real>, case: &mut Case) -> Decided<Option<(Real, EndCause)>> {
    let atoms: Vec<Vec<&Real>> =
        watches.iter().map(|watch| watch.formula.atoms().into_iter().map(|(value, _)| value).collect()).collect();
    let mut timeline = Timeline::new(atoms.iter().flatten().copied(), case)?;
    while timeline.advance(limit, case)? {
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
                    return Ok(Some((timeline.now().clone(), EndCause::Undecided(undefined))));
                }
                Err(reason) => return Err(reason),
            }
        }
        if !triggers.is_empty() {
            triggers.sort();
            triggers.dedup();
            return Ok(Some((timeline.now().clone(), EndCause::Event(triggers))));
        }
    }
    Ok(limit.map(|limit| (limit.clone(), EndCause::TimeLimit)))
}
