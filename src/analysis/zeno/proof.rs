//! What a proof of Zeno behaviour consists of.
//!
//! A set of positions is given by generic symbols. The run reaches it, and from each of its positions a lap is
//! completed and ends in the set again. A potential that is never negative on the set falls by at least the duration of
//! each lap. So there are infinitely many laps, and together they take no longer than the potential at the start.

use std::sync::Arc;

use crate::algebra::{Formula, Real, Symbol};
use crate::analysis::round::{Coordinate, Position, Signature};
use crate::interval::Interval;
use crate::model::Slot;
use crate::phase::{Phase, Values};
use crate::region::Region;

/// A run whose events pile up.
#[derive(Clone, Debug)]
pub(crate) struct Accumulation {
    /// The parameter values for which there is such a run.
    pub region: Arc<Region>,
    /// The Zeno time, and the left limits there of the values that are proved to have one.
    pub limit: Position,
    /// Whether no other run starts where the search did, and all that has a limit is in `limit`.
    pub is_only_run: bool,
    /// A value that is missing from `limit`, although it is not proved to have none.
    pub unproved_limit: Option<Slot>,
    /// The depth of the first phase of the first lap.
    pub depth: usize,
    /// For each premise of the observer, whether it may hold in some lap.
    pub premises_met: Vec<bool>,
    pub proof: Arc<Proof>,
}

#[derive(Clone, Debug)]
pub(crate) struct Proof {
    pub generics: Vec<Generic>,
    /// The condition on the generic symbols.
    pub set: Formula,
    /// The position that they describe, just after an event.
    pub position: Vec<(Coordinate, Real)>,
    /// When the run is first known to be in the set.
    pub entered: Real,
    /// Their guards cover the set.
    pub laps: Vec<ProvedLap>,
    pub potential: Real,
    pub rate: Rate,
}

#[derive(Clone, Debug)]
pub(crate) struct Generic {
    pub symbol: Symbol,
    /// `None` for a scale, which starts at 1 and shrinks with each lap.
    pub stands_for: Option<Coordinate>,
    pub start: Real,
}

#[derive(Clone, Debug)]
pub(crate) struct ProvedLap {
    pub guard: Formula,
    pub phases: Vec<Arc<Phase>>,
    /// The values of the generic symbols for the position at its end.
    pub next: Vec<Real>,
}

#[derive(Clone, Debug)]
pub(crate) enum Rate {
    /// Each lap multiplies the scales by these ratios, and the potential is exactly the time that is left.
    Geometric(Vec<Real>),
    /// The potential bounds the time that is left.
    Bounded,
    /// The same, by enclosures of what a lap multiplies the one scale by, and of its duration over the scale.
    Enclosed { ratio: Interval, pace: Interval },
}

impl Proof {
    /// A value that has no entry among `limits`, and is not seen to have no limit.
    pub(super) fn unproved_limit(&self, limits: &Values) -> Option<Slot> {
        let phases = || self.laps.iter().flat_map(|lap| &lap.phases);
        let alternates = |slot: Slot| {
            let constants: Vec<_> = phases().filter_map(|phase| phase.values[&slot].as_rational()).collect();
            self.laps.len() == 1 && constants.iter().any(|value| *value != constants[0])
        };
        // With closed forms for a value, the comparison of its limits in the phases was exact.
        let is_scale = |variable: &Symbol| {
            self.generics.iter().all(|generic| generic.symbol != *variable || generic.stands_for.is_none())
        };
        let is_closed = |value: &Real| {
            matches!(self.rate, Rate::Geometric(_)) && value.is_total() && value.variables().iter().all(is_scale)
        };
        let is_lacking =
            |slot: &Slot| !limits.contains_key(slot) && phases().all(|phase| phase.values.contains_key(slot));
        let mut lacking = self.laps[0].phases[0].values.keys().copied().filter(is_lacking);
        lacking.find(|&slot| {
            !phases().all(|phase| is_closed(&phase.values[&slot])) && !self.diverges(slot) && !alternates(slot)
        })
    }

    /// Whether each lap adds the same to the value, or multiplies it by a factor that keeps it from settling.
    fn diverges(&self, slot: Slot) -> bool {
        let Some(place) = self.generics.iter().position(|generic| generic.stands_for == Some(Coordinate::Value(slot)))
        else {
            return false;
        };
        let (generic, next) = (&self.generics[place], &self.laps[0].next[place]);
        let (now, is_non_zero) =
            (Real::from(generic.symbol.clone()), |value: &Real| value.as_rational().is_some_and(|value| *value != 0));
        let grows = next.over(&now).as_rational().is_some_and(|factor| *factor <= -1 || *factor > 1)
            && is_non_zero(&generic.start);
        self.laps.iter().all(|lap| lap.next[place] == *next) && (is_non_zero(&(next - &now)) || grows)
    }
}

impl Accumulation {
    /// Whether an interval phase after the Zeno time moves under the same modules as one of the lap did.
    pub(crate) fn is_ignored_by(&self, phase: &Phase) -> bool {
        let is_alike =
            |earlier: &Arc<Phase>| earlier.kind == phase.kind && Signature::of(earlier) == Signature::of(phase);
        let shrank = |slot: &Slot| {
            self.proof
                .position
                .iter()
                .any(|(coordinate, value)| coordinate.slot() == Some(*slot) && !value.is_constant())
        };
        self.proof.laps[0].phases.iter().any(is_alike)
            && phase.values.iter().any(|(slot, value)| shrank(slot) && value.has_unknowns())
    }
}
