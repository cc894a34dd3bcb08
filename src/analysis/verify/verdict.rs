//! What can be said of one property. Each kind of verdict carries what was established, and how far.

use std::sync::Arc;

use super::{Condition, SafetyProof, Witness};
use crate::algebra::{Real, Undecided};
use crate::analysis::Status;
use crate::analysis::round::{Advance, Ending};
use crate::model::{Goal, Property, Slot};
use crate::phase::{Culprit, Switch};
use crate::region::Region;

#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub name: String,
    pub goal: Goal,
    pub property: Property,
    pub verdict: Verdict,
    pub caveats: Vec<Caveat>,
}

#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    /// No run violates the assertion, or reaches the target.
    Never(SafetyProof),
    Sometimes {
        witness: Box<Witness>,
        condition: Option<Condition>,
    },
    Unknown(UnknownReason),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum UnknownReason {
    Undecided {
        reason: Undecided,
        time: Real,
    },
    /// The property depends on a value that the model leaves free.
    Free {
        slot: Slot,
        time: Real,
    },
    /// A guard depends on a value that the model leaves free, so not all runs are known.
    Gap {
        slot: Slot,
        time: Real,
    },
    /// Only a proof for so many phases was found, where an unbounded one was asked for.
    OnlyBounded(usize),
    /// The unrolling has settled so many phases, and could not go on.
    Beyond {
        phases: usize,
        reason: Undecided,
    },
    /// A method that can only prove has not.
    NoProof,
}

/// What makes a proof worth less than it seems.
#[derive(Clone, Debug)]
pub(crate) enum Caveat {
    NoRun,
    Stuck {
        time: Real,
        culprits: Vec<Culprit>,
    },
    /// A guarded command aborts, which ends its run.
    Aborts {
        time: Real,
    },
    /// A run might get stuck or abort, for all that the proof shows.
    MayEnd,
    /// The user has fixed a value after time 0, which some runs may not be able to take.
    LaterValues,
    /// A run might change to another solution inside an interval phase, and such runs are not covered.
    MaySwitch(Switch),
    /// The left side of an `=>`.
    PremiseNeverHolds(String),
    /// A run's events pile up at this time, and the proof ends there.
    Zeno {
        time: Real,
        region: Arc<Region>,
    },
    /// The proof covers every phase, but it is not known that the phases cover all time.
    MayBeZeno,
}

impl Verdict {
    /// Whether it says of some runs that they have no violation, or do not reach the target.
    pub(super) fn has_safe_side(&self) -> bool {
        match self {
            Verdict::Never(_) => true,
            Verdict::Sometimes { condition, .. } => condition.as_ref().is_some_and(Condition::has_safe_side),
            Verdict::Unknown(_) => false,
        }
    }
}

impl Answer {
    pub(crate) fn status(&self) -> Status {
        match (&self.verdict, self.goal) {
            (Verdict::Unknown(_), _) => Status::Undecided,
            (Verdict::Never(_), Goal::Assert) | (Verdict::Sometimes { .. }, Goal::Reach) => Status::Fine,
            _ => Status::Finding,
        }
    }
}

impl Caveat {
    /// Those that one step gives. `start` is the time at which it begins.
    pub(super) fn all_of(advance: &Advance, start: &Real) -> Vec<Caveat> {
        let last = advance.phases.last();
        let mut caveats = Vec::new();
        if let Ending::Stuck(culprits) = &advance.end {
            let time = last.and_then(|phase| phase.end_time()).unwrap_or_else(|| start.clone());
            caveats.push(Caveat::Stuck { time, culprits: culprits.clone() });
        }
        if let (Ending::Stops, Some(phase)) = (&advance.end, last.filter(|phase| phase.failed_assertion.is_some())) {
            caveats.push(Caveat::Aborts { time: phase.start.clone() });
        }
        caveats.extend(advance.phases.iter().find_map(|phase| phase.gaps.may_switch).map(Caveat::MaySwitch));
        caveats
    }

    /// Whether it also weakens a verdict with a witness and this condition.
    pub(super) fn bears_on(&self, condition: Option<&Condition>) -> bool {
        let ends_runs = !matches!(self, Caveat::NoRun | Caveat::PremiseNeverHolds(_));
        matches!(self, Caveat::MaySwitch(_)) || (ends_runs && condition.is_some_and(Condition::has_safe_side))
    }

    pub(super) fn is_about_zeno(&self) -> bool {
        matches!(self, Caveat::Zeno { .. } | Caveat::MayBeZeno)
    }

    /// Unless they have one of its kind.
    pub(super) fn add_to(self, caveats: &mut Vec<Caveat>) {
        let says_as_much = |known: &Caveat| match (known, &self) {
            (Caveat::Stuck { .. } | Caveat::Aborts { .. }, Caveat::MayEnd) => true,
            _ => std::mem::discriminant(known) == std::mem::discriminant(&self),
        };
        if !caveats.iter().any(says_as_much) {
            caveats.push(self);
        }
    }

    /// Its place in a report.
    pub(super) fn rank(&self) -> usize {
        match self {
            Caveat::NoRun => 0,
            Caveat::Stuck { .. } | Caveat::Aborts { .. } | Caveat::MayEnd | Caveat::MaySwitch(_) => 1,
            Caveat::PremiseNeverHolds(_) => 2,
            Caveat::Zeno { .. } | Caveat::MayBeZeno | Caveat::LaterValues => 3,
        }
    }

    pub(crate) fn time_mut(&mut self) -> Option<&mut Real> {
        match self {
            Caveat::Stuck { time, .. } | Caveat::Aborts { time } | Caveat::Zeno { time, .. } => Some(time),
            _ => None,
        }
    }
}

impl UnknownReason {
    /// For a search that has left something open without saying why.
    pub(super) fn unexplained() -> UnknownReason {
        UnknownReason::Undecided { reason: Undecided::unsupported("some runs were not checked"), time: Real::zero() }
    }

    pub(super) fn time(&self) -> Option<&Real> {
        match self {
            UnknownReason::Undecided { time, .. }
            | UnknownReason::Free { time, .. }
            | UnknownReason::Gap { time, .. } => Some(time),
            _ => None,
        }
    }

    /// The same doubt at the time of a concrete run.
    pub(super) fn at(mut self, concrete: Real) -> UnknownReason {
        if let UnknownReason::Undecided { time, .. }
        | UnknownReason::Free { time, .. }
        | UnknownReason::Gap { time, .. } = &mut self
        {
            *time = concrete;
        }
        self
    }
}
