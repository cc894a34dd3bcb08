//! What a proof of Zeno behaviour consists of.
//!
//! A set of positions is given by generic symbols. The run reaches it, and from each of its positions a lap is
//! completed and ends in the set again. A potential that is never negative on the set falls by at least the duration of
//! each lap. So there are infinitely many laps, and together they take no longer than the potential at the start.
//!
//! The modules below are the checkers, and nothing else can make a [`ZenoProof`] or an [`Accumulation`].

pub(super) mod contraction;
pub(super) mod orbit;
mod potential;
pub(super) mod shrinking;

use std::collections::BTreeSet;
use std::ops::Deref;
use std::sync::Arc;

use super::values::Given;
use crate::algebra::{Formula, Kind, Real, Symbol};
use crate::analysis::round::{Coordinate, Position};
use crate::interval::Interval;
use crate::model::Slot;
use crate::phase::Signature;
use crate::phase::{Memory, Phase, Program, State};
use crate::region::Region;

/// A run whose events are proved to pile up. Its claim can be read, but not written.
#[derive(Clone, Debug)]
pub(crate) struct Accumulation(Claim);

#[derive(Clone, Debug)]
pub(crate) struct Claim {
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
    pub proof: Arc<ZenoProof>,
    /// Whether `proof` leaves out independent parts of the model.
    pub is_of_a_part: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct ZenoProof {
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
    _checked: (),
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

impl ZenoProof {
    /// A value that has no entry among the `limits`, and is not seen to have no limit.
    fn unproved_limit(&self, limits: &State, program: &Program) -> Option<Slot> {
        let phases = || self.laps.iter().flat_map(|lap| &lap.phases);
        let is_determined = |slot: &Slot| phases().all(|phase| phase.values.contains_key(slot));
        let determined = self.laps[0].phases[0].values.keys().copied().filter(is_determined);
        // What a phase leaves free may have a limit on some runs, which matters if a constraint would read it.
        let free = program.left_limits_read(&limits.memory).into_iter().filter(|slot| !is_determined(slot));
        let has_none = |slot: Slot| self.has_closed_forms(slot) || self.diverges(slot) || self.alternates(slot);
        determined.filter(|&slot| !has_none(slot)).chain(free).find(|slot| !limits.values.contains_key(slot))
    }

    /// Whether the limits of the value in the phases of a lap were compared exactly. Of several laps, one may be taken
    /// only finitely often, so that its phases say nothing of the limit.
    fn has_closed_forms(&self, slot: Slot) -> bool {
        let is_scale = |variable: &Symbol| {
            self.generics.iter().all(|generic| generic.symbol != *variable || generic.stands_for.is_none())
        };
        let is_closed = |value: &Real| value.is_total() && value.variables().iter().all(is_scale);
        matches!((&self.rate, self.laps.as_slice()), (Rate::Geometric(_), [lap])
            if lap.phases.iter().all(|phase| is_closed(&phase.values[&slot])))
    }

    /// Whether the value takes two different constants in every lap.
    fn alternates(&self, slot: Slot) -> bool {
        self.laps.iter().all(|lap| {
            let constants: Vec<_> = lap.phases.iter().filter_map(|phase| phase.values[&slot].as_rational()).collect();
            constants.iter().any(|value| *value != constants[0])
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

/// Whether `value` has a `floor` of something that `moves`. Its limit is then not its value at the limit.
fn may_jump(value: &Real, moves: &dyn Fn(&Symbol) -> bool) -> bool {
    fn is_or_has_floor(symbol: &Symbol, moves: &dyn Fn(&Symbol) -> bool) -> bool {
        symbol.variables().iter().any(moves)
            && (matches!(symbol.kind(), Kind::Floor(_))
                || symbol.kind().mentioned().iter().any(|inner| is_or_has_floor(inner, moves)))
    }
    value.occurrences().any(|symbol| is_or_has_floor(symbol, moves))
}

impl Deref for Accumulation {
    type Target = Claim;

    fn deref(&self) -> &Claim {
        &self.0
    }
}

impl Accumulation {
    /// For a part of its region.
    pub(super) fn narrowed(&self, region: Arc<Region>) -> Accumulation {
        Accumulation(Claim { region, ..self.0.clone() })
    }

    /// For the given values that some choices on the way bring into its region.
    pub(super) fn projected(&self, given: Given) -> Vec<Accumulation> {
        given.surely_in(&self.region).into_iter().map(|region| self.narrowed(region)).collect()
    }

    /// It stays the only run, with all its limits, only under this further condition.
    pub(super) fn only_if(mut self, condition: bool) -> Accumulation {
        self.0.is_only_run &= condition;
        self
    }

    pub(super) fn of_a_part(self, is_of_a_part: bool) -> Accumulation {
        Accumulation(Claim { is_of_a_part, ..self.0 })
    }

    pub(super) fn leaping_from(self, depth: usize) -> Accumulation {
        Accumulation(Claim { depth, ..self.0 })
    }

    /// Together with an independent part that has these left limits at the Zeno time.
    pub(super) fn beside(mut self, other: &State, is_only_run: bool, unproved_limit: Option<Slot>) -> Accumulation {
        let limit = &mut self.0.limit.state;
        let mut memory = Memory::clone(&limit.memory);
        memory.latched.extend(&other.memory.latched);
        for (ask, copies) in &other.memory.copies {
            memory.copies.entry(*ask).and_modify(|known| *known = (*known).max(*copies)).or_insert(*copies);
        }
        limit.memory = Arc::new(memory);
        limit.values.extend(other.values.clone());
        self.0.unproved_limit = self.0.unproved_limit.or(unproved_limit);
        self.only_if(is_only_run)
    }

    pub(super) fn without_limits(mut self, slots: &BTreeSet<Slot>) -> Accumulation {
        self.0.limit.state.values.retain(|slot, _| !slots.contains(slot));
        self
    }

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
