//! What can be said of one property. Each kind of verdict carries what was established, and how far.

use std::sync::Arc;

use super::{Induction, Witness};
use crate::algebra::{Formula, Real, Undecided, budget};
use crate::analysis::Status;
use crate::analysis::round::is_initial;
use crate::model::{Goal, Property, Slot};
use crate::phase::Culprit;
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
    Never(Coverage),
    Sometimes {
        witness: Box<Witness>,
        condition: Option<Condition>,
    },
    Unknown(Doubt),
}

/// Divides the range of the parameters of time 0.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub range: Arc<Region>,
    /// Within the range, exactly the values that have a violating or reaching run.
    pub with_run: Formula,
    pub without_run: Formula,
    /// Whether more phases would not change it.
    pub is_final: bool,
}

/// How far a proof reaches.
#[derive(Clone, Debug)]
pub(crate) enum Coverage {
    /// Every run was followed to its end or its Zeno time, so no bound matters.
    AllRuns,
    /// Up to the bounds. The time is a lower bound on the end of the shortest run that the phase limit cut off.
    Bounded {
        shortest: Option<f64>,
    },
    AnyDepth(Induction),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Doubt {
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
    /// A walk was told not to go through this many runs.
    TooManyRuns,
}

/// What makes a proof worth less than it seems.
#[derive(Clone, Debug)]
pub(crate) enum Caveat {
    NoRun,
    Stuck {
        time: Real,
        culprits: Vec<Culprit>,
    },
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

impl Answer {
    pub(crate) fn status(&self) -> Status {
        match (&self.verdict, self.goal) {
            (Verdict::Unknown(_), _) => Status::Undecided,
            (Verdict::Never(_), Goal::Assert) | (Verdict::Sometimes { .. }, Goal::Reach) => Status::Fine,
            _ => Status::Finding,
        }
    }
}

impl Condition {
    /// For having a run, with the range said too.
    pub(crate) fn formula(&self) -> Formula {
        match budget::guarded(|| self.range.restricted(&self.with_run)) {
            Ok(Some(part)) => part.formula(),
            _ => Formula::all([self.range.formula(), self.with_run.clone()]),
        }
    }

    /// From the regions of the first phases and of the sightings. Unless `is_complete`, there may be more sightings.
    pub(super) fn of(
        roots: &[Arc<Region>],
        sightings: &[Arc<Region>],
        is_complete: bool,
        is_final: bool,
    ) -> Option<Condition> {
        sightings.iter().all(|region| region.formula().is_exact()).then_some(())?;
        budget::with_grace(|| {
            let range = Region::hull_of(roots);
            let parts = sightings.iter().map(|region| region.projected(&is_initial)).collect::<Option<Vec<_>>>()?;
            let (with_run, without_run) = range.divide(&parts.concat());
            let is_everything = with_run == Formula::TRUE;
            (is_complete || is_everything).then_some(Condition {
                range,
                with_run,
                without_run,
                is_final: is_final || is_everything,
            })
        })
    }
}

impl Doubt {
    pub(super) fn time(&self) -> Option<&Real> {
        match self {
            Doubt::Undecided { time, .. } | Doubt::Free { time, .. } | Doubt::Gap { time, .. } => Some(time),
            _ => None,
        }
    }

    /// The same doubt at the time of a concrete run.
    pub(super) fn at(mut self, concrete: Real) -> Doubt {
        if let Doubt::Undecided { time, .. } | Doubt::Free { time, .. } | Doubt::Gap { time, .. } = &mut self {
            *time = concrete;
        }
        self
    }
}
