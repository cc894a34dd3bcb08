//! Follows one run of a part of a system up to a time at which something happens in another part.

use std::sync::Arc;

use super::values::is_in;
use crate::algebra::{Decided, Real};
use crate::budget;
use crate::phase::Independence;
use crate::phase::{Culprit, End, EndCause, Outcome, Phase, State, Stepper, Switch};
use crate::region::Case;

const MOST_PHASES: usize = 20_000;

/// A run that gets stuck.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Halt {
    pub time: Real,
    pub culprits: Vec<Culprit>,
}

/// A part has one run, and it was followed to where it gets stuck or aborts.
pub(super) struct OnlyRunEnds {
    time: Real,
    /// `None` for an abort.
    culprits: Option<Vec<Culprit>>,
    may_switch: Option<Switch>,
}

/// What becomes of a part up to some time.
pub(super) enum Fate {
    Lasts { left_limits: State, is_only_run: bool },
    Ends(OnlyRunEnds),
    Unknown,
}

impl OnlyRunEnds {
    pub(super) fn time(&self) -> &Real {
        &self.time
    }

    pub(super) fn halt(&self) -> Option<Halt> {
        Some(Halt { time: self.time.clone(), culprits: self.culprits.clone()? })
    }

    pub(super) fn may_switch(&self) -> Option<Switch> {
        self.may_switch
    }
}

/// `time` is later than that of `from`.
pub(super) fn follow(
    stepper: &Stepper,
    independence: &Independence,
    from: &State,
    time: &Real,
    case: &mut Case,
) -> Decided<Fate> {
    let stepper = Stepper { time_limit: Some(time.clone()), ..stepper.clone() };
    let (mut state, mut is_only_run, mut may_switch) = (from.clone(), true, None);
    let is_open =
        |phase: &Phase| !phase.parameters.is_empty() || phase.gaps.missing_runs.or(phase.gaps.extra_runs).is_some();
    for _ in 0..MOST_PHASES {
        budget::check()?;
        let mut outcomes = Vec::new();
        for branch in stepper.step(&state, &case.region().clone()) {
            if matches!(&branch.outcome, Outcome::Phase(phase) if is_open(phase)) {
                return Ok(Fate::Unknown);
            }
            if is_in(&branch.region, case)? {
                outcomes.push(branch.outcome);
            }
        }
        is_only_run &= outcomes.len() == 1;
        let phase = match outcomes.into_iter().next() {
            Some(Outcome::Phase(phase)) => phase,
            Some(Outcome::Stuck(culprits)) if is_only_run => {
                return Ok(Fate::Ends(OnlyRunEnds { time: state.time, culprits: Some(culprits), may_switch }));
            }
            _ => return Ok(Fate::Unknown),
        };
        if phase.failed_assertion.is_some() && is_only_run {
            return Ok(Fate::Ends(OnlyRunEnds { time: state.time, culprits: None, may_switch }));
        }
        may_switch = may_switch.or(phase.gaps.may_switch);
        if phase.failed_assertion.is_some() || !independence.admits(&state.memory, &phase) {
            return Ok(Fate::Unknown);
        }
        match (phase.next, phase.end) {
            (Some(next), _) => state = next,
            (None, End::After { end_values, cause: EndCause::TimeLimit, .. }) => {
                let memory = Arc::new(stepper.program.remember(&state.memory, &phase.fired)?);
                return Ok(Fate::Lasts { left_limits: State { values: end_values, memory, ..state }, is_only_run });
            }
            _ => return Ok(Fate::Unknown),
        }
    }
    Ok(Fate::Unknown)
}
