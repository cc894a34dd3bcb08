//! Steps of a run under the eyes of an observer, one phase or one round at a time.
//!
//! A round is an interval phase and the point phase that ends it. Between rounds the equation that caused the event
//! has been used, which is why proofs about many runs at once cut them there.

use std::sync::Arc;

use super::UnknownReason;
use super::observe::{History, Observation, Observer, Piece};
use crate::algebra::{Decided, Real, Symbol, Variable};
use crate::budget;
use crate::model::Slot;
use crate::phase::{
    Branch, Culprit, End, EndCause, Memory, Outcome, Phase, PhaseKind, Program, Signature, State, Stepper, Values,
};
use crate::region::{Region, merged_cases};

/// The depth that a generic position is given. Parameters from here on are new in each round.
pub(super) const GENERIC_DEPTH: usize = usize::MAX / 2;

#[derive(Clone, Copy)]
pub(super) struct Runner<'a> {
    pub stepper: &'a Stepper<'a>,
    pub observer: &'a Observer<'a>,
}

/// A state, with what the observer remembers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Position {
    pub state: State,
    pub(super) history: History,
}

/// One of the numbers in a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Coordinate {
    Time,
    Value(Slot),
    /// By its place among the observer's counts.
    Count(usize),
}

/// One way to go on from a position.
#[derive(Clone)]
pub(super) struct Advance {
    pub region: Arc<Region>,
    /// Lacks the last phase if that is stuck or undecided.
    pub phases: Vec<Arc<Phase>>,
    /// If it goes beyond its first phase, what the observer remembers after that.
    pub midway: Option<History>,
    pub premises_met: Vec<bool>,
    /// Keeps this from proving that something never happens.
    pub doubt: Option<UnknownReason>,
    pub end: Ending,
}

#[derive(Clone)]
pub(super) enum Ending {
    Continues(Position),
    /// At the time limit, at an abort, or for want of a further event.
    Stops,
    Stuck(Vec<Culprit>),
    /// The observer saw what it looks for, or an assertion that the stepper checks has failed.
    Hit(Option<Piece>),
    /// The doubt says why.
    Undecided,
}

impl Coordinate {
    pub(crate) fn slot(self) -> Option<Slot> {
        if let Coordinate::Value(slot) = self { Some(slot) } else { None }
    }

    pub(super) fn name(self, program: &Program) -> String {
        self.name_by(&|slot| program.slot_name(slot))
    }

    pub(crate) fn name_by(self, slot_name: &dyn Fn(Slot) -> String) -> String {
        match self {
            Coordinate::Time => "t".to_owned(),
            Coordinate::Value(slot) => slot_name(slot),
            Coordinate::Count(place) => format!("count {}", place + 1),
        }
    }
}

impl Advance {
    /// Being at a position already.
    pub(super) fn to(position: &Position, region: &Arc<Region>) -> Advance {
        Advance {
            region: region.clone(),
            phases: Vec::new(),
            midway: None,
            premises_met: Vec::new(),
            doubt: None,
            end: Ending::Continues(position.clone()),
        }
    }

    pub(super) fn signatures(&self) -> Vec<Signature> {
        self.phases.iter().map(|phase| Signature::of(phase)).collect()
    }

    /// Whether a run may get stuck or abort here. One with a gap stands for more runs than there are, so a real one
    /// may end there.
    pub(super) fn may_end(&self) -> bool {
        matches!(self.end, Ending::Stuck(_) | Ending::Hit(_))
            || self.phases.iter().any(|phase| phase.failed_assertion.is_some())
            || self.gap().is_some()
    }

    /// A value whose freedom may have made this run unreal, and the time from which it has.
    pub(super) fn gap(&self) -> Option<UnknownReason> {
        self.phases
            .iter()
            .find_map(|phase| Some(UnknownReason::Gap { slot: phase.gaps.extra_runs?, time: phase.start.clone() }))
    }
}

impl Position {
    /// The numbers on which the future depends, before an interval phase: it computes the highest derivatives afresh.
    pub(super) fn coordinates(&self, runner: &Runner) -> Vec<(Coordinate, Real)> {
        let values = self.state.values.iter().filter(|(slot, _)| runner.stepper.program.is_carried_over(**slot));
        let values = values.map(|(slot, value)| (Coordinate::Value(*slot), value.clone()));
        let counts =
            self.history.counts.iter().enumerate().map(|(place, count)| (Coordinate::Count(place), count.clone()));
        std::iter::once((Coordinate::Time, self.state.time.clone())).chain(values).chain(counts).collect()
    }

    /// A generic position with the same discrete part and these coordinates.
    pub(super) fn with(&self, coordinates: impl IntoIterator<Item = (Coordinate, Real)>) -> Position {
        let mut position = self.clone();
        position.state.depth = GENERIC_DEPTH;
        position.state.values.clear();
        for (coordinate, value) in coordinates {
            match coordinate {
                Coordinate::Time => position.state.time = value,
                Coordinate::Value(slot) => _ = position.state.values.insert(slot, value),
                Coordinate::Count(place) => position.history.counts[place] = value,
            }
        }
        position
    }

    /// The position before the point phase at a Zeno time, where only `values` have left limits.
    pub(super) fn at_limit(&self, time: Real, values: Values) -> Position {
        let memory =
            Memory { lacks_left_limits: true, differentiated: Default::default(), ..Memory::clone(&self.state.memory) };
        let state = State { kind: PhaseKind::Point, depth: self.state.depth, time, values, memory: Arc::new(memory) };
        Position { state, history: self.history.clone() }
    }

    /// Forgets the counts, which may have grown without bound. A property that has any cannot be followed further.
    pub(super) fn with_endless_counts(mut self) -> Position {
        self.history.counts.clear();
        self
    }

    pub(super) fn has_discrete_part_of(&self, other: &Position) -> bool {
        self.state.memory == other.state.memory
            && self.history.recall == other.history.recall
            && self.history.firing == other.history.firing
    }
}

/// Whether a variable has the same meaning in all rounds from a generic position.
pub(super) fn is_rigid(variable: &Symbol) -> bool {
    matches!(variable.as_variable(), Some(Variable::Parameter { depth, .. }) if depth < GENERIC_DEPTH - 1)
}

pub(super) fn is_initial(variable: &Symbol) -> bool {
    matches!(variable.as_variable(), Some(Variable::Parameter { depth: 1, .. }))
}

impl Runner<'_> {
    pub(super) fn start(&self) -> Position {
        Position { state: State::initial(), history: self.observer.start() }
    }

    /// One phase.
    pub(super) fn advance(&self, from: &Position, region: &Arc<Region>) -> Vec<Advance> {
        self.stepper.step(&from.state, region).into_iter().flat_map(|branch| self.observe(from, branch)).collect()
    }

    /// Up to the start of the next interval phase.
    pub(super) fn round(&self, from: &Position, region: &Arc<Region>) -> Vec<Advance> {
        let mut rounds = Vec::new();
        for first in self.advance(from, region) {
            match &first.end {
                Ending::Continues(position) if position.state.kind == PhaseKind::Point => {
                    // The doubt is there whatever follows, and also for who does not look beyond this phase.
                    rounds.extend(first.doubt.is_some().then(|| Advance { end: Ending::Undecided, ..first.clone() }));
                    rounds.extend(self.advance(position, &first.region).into_iter().map(|second| {
                        Advance {
                            phases: [first.phases.clone(), second.phases].concat(),
                            midway: Some(position.history.clone()),
                            premises_met: first
                                .premises_met
                                .iter()
                                .zip(second.premises_met)
                                .map(|(early, late)| *early || late)
                                .collect(),
                            doubt: first.doubt.clone().or(second.doubt),
                            ..second
                        }
                    }));
                }
                _ => rounds.push(first),
            }
        }
        rounds
    }

    pub(super) fn observe(&self, from: &Position, Branch { region, outcome }: Branch) -> Vec<Advance> {
        let mut premises_met = vec![false; self.observer.monitor.premises.len()];
        let undecided = |reason, time: &Real| Some(UnknownReason::Undecided { reason, time: time.clone() });
        let phase: Arc<Phase> = match outcome {
            Outcome::Phase(phase) => phase.into(),
            Outcome::Stuck(culprits) => {
                let end = Ending::Stuck(culprits);
                return vec![Advance { region, phases: Vec::new(), midway: None, premises_met, doubt: None, end }];
            }
            Outcome::Undecided(reason) => {
                let doubt = undecided(reason, &from.state.time);
                return vec![Advance {
                    region,
                    phases: Vec::new(),
                    midway: None,
                    premises_met,
                    doubt,
                    end: Ending::Undecided,
                }];
            }
        };
        // A generic position also stands for some that no run reaches, so there each case keeps its own premises.
        let is_generic = from.state.depth >= GENERIC_DEPTH;
        let hits = merged_cases(&region, |case| {
            let mut own = vec![false; premises_met.len()];
            let met = if is_generic { &mut own } else { &mut premises_met };
            let hit = self.observer.observe(&from.state, &phase, &from.history, met, case)?;
            Ok(vec![(hit, own)])
        });
        let gap = phase.gaps.missing_runs.map(|slot| UnknownReason::Gap { slot, time: phase.start.clone() });
        let advance = |(region, result): (_, Decided<(Observation, Vec<bool>)>)| {
            let own = result.as_ref().ok().filter(|_| is_generic).map(|(_, own)| own.clone());
            let (premises_met, hit) = (own.unwrap_or_else(|| premises_met.clone()), result.map(|(hit, _)| hit));
            let (doubt, end) = match (hit, &phase.end) {
                (Err(reason), _) => (undecided(reason, &phase.start), Ending::Undecided),
                // An abort ends the run as its phase begins.
                (Ok(Observation::Hit(piece)), _) if phase.failed_assertion.is_none() || piece.start().is_zero() => {
                    (None, Ending::Hit(Some(piece)))
                }
                _ if phase.failed_assertion.is_some() && self.stepper.checks_assertions => (None, Ending::Hit(None)),
                (Ok(Observation::Hit(_)), _) => (None, Ending::Stops),
                (_, End::After { duration, cause: EndCause::Undecided(reason), .. }) => {
                    (undecided(reason.clone(), &(&phase.start + duration)), Ending::Undecided)
                }
                (Ok(Observation::Miss { history, open }), _) => (
                    open.map(|slot| UnknownReason::Free { slot, time: phase.start.clone() }),
                    phase.next.clone().map_or(Ending::Stops, |state| Ending::Continues(Position { state, history })),
                ),
            };
            Advance {
                region,
                phases: vec![phase.clone()],
                midway: None,
                premises_met,
                doubt: gap.clone().or(doubt),
                end,
            }
        };
        hits.into_iter().map(advance).collect()
    }
}

/// Whether some values in `before` have two of these rounds, which `differ`.
pub(super) fn overlap(rounds: &[&Advance], before: &Region, differ: fn(&Advance, &Advance) -> bool) -> bool {
    let meet = |first: &Advance, second: &Advance| {
        budget::guarded(|| first.region.restricted(&second.region.beyond(before))) != Ok(None)
    };
    rounds
        .iter()
        .enumerate()
        .any(|(place, first)| rounds[..place].iter().any(|second| differ(first, second) && meet(first, second)))
}
