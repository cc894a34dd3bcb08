//! Keeps the guards that are plainly false out of the exact work on a phase.
//!
//! Among n bodies that may collide there are about n^2 guards, and few are near to holding. The others sleep, at the
//! price of some operations on doubles each.
//!
//! Why it is sound. A guard sleeps only while ball arithmetic, on enclosures of all that it reads, shows it to have a
//! value and to be false. It falls asleep on the values of the state. A set of modules that does not keep one of those
//! values wakes it, and so does a flow under which it is not shown false from the start to the end, both included.

use super::Adoption;
use super::ranges::Ranges;
use crate::algebra::{Oracle, Real};
use crate::interval::Ball;
use crate::model::Slot;
use crate::phase::{Memory, Node, NodeId, PhaseKind, Program, State};
use crate::region::Case;

/// With fewer constraints than this, all stay awake.
const FEWEST_SCREENED: usize = 24;

/// The constraints that stand in a phase whatever the guards do, in all modules.
pub(crate) struct Screen {
    pub awake: Vec<NodeId>,
    /// Asks.
    pub asleep: Vec<NodeId>,
    /// Includes the slots that sleeping asks read, and that the phase could change.
    relied_on: Vec<Slot>,
    kind: PhaseKind,
}

impl Screen {
    pub(crate) fn new(program: &Program, state: &State, case: &Case) -> Screen {
        let awake = standing(program, &state.memory);
        let mut screen = Screen { awake, asleep: Vec::new(), relied_on: Vec::new(), kind: state.kind };
        if screen.awake.len() < FEWEST_SCREENED {
            return screen;
        }
        let enclose = |value: &Real| Ball::enclosing(case.bounds(value));
        let mut ranges = Ranges::new(enclose(&state.time), state.values.iter().map(|(slot, it)| (*slot, enclose(it))));
        ranges.notes_left_limits = state.kind == PhaseKind::Interval;
        let nodes = program.nodes();
        (screen.asleep, screen.awake) = screen.awake.iter().partition(|id| ranges.is_off(&nodes[id.0]));
        screen.relied_on = state.values.keys().copied().filter(|&slot| ranges.was_read(slot)).collect();
        screen
    }

    /// The sleeping asks that read a slot which is not known to have the value that it has in the state.
    pub(crate) fn disturbed(&self, program: &Program, is_kept: impl Fn(Slot) -> bool) -> Vec<NodeId> {
        let changed: Vec<Slot> = self.relied_on.iter().copied().filter(|&slot| !is_kept(slot)).collect();
        if changed.is_empty() {
            return Vec::new();
        }
        let nodes = program.nodes();
        let is_disturbed = |id: &NodeId| self.changeable(&nodes[id.0]).any(|slot| changed.binary_search(slot).is_ok());
        self.asleep.iter().copied().filter(is_disturbed).collect()
    }

    /// The sleeping asks that some set of modules could disturb.
    pub(crate) fn light_sleepers(&self, program: &Program) -> Vec<NodeId> {
        let nodes = program.nodes();
        self.asleep.iter().copied().filter(|id| self.changeable(&nodes[id.0]).next().is_some()).collect()
    }

    /// The asks of the adopted modules that are still asleep.
    pub(crate) fn sleepers_under<S>(&self, adoption: &Adoption<S>, program: &Program) -> Vec<NodeId> {
        let (mut sleepers, mut awake, nodes) = (self.asleep.clone(), adoption.solution.asks.clone(), program.nodes());
        let is_dropped = |ask: &NodeId| adoption.dropped.iter().any(|lost| lost.module == nodes[ask.0].module);
        awake.sort();
        sleepers.retain(|ask| awake.binary_search(ask).is_err() && !is_dropped(ask));
        sleepers
    }

    /// A point phase cannot change a left limit.
    fn changeable<'n>(&self, ask: &'n Node) -> impl Iterator<Item = &'n Slot> {
        ask.current.iter().chain(if self.kind == PhaseKind::Interval { ask.left.as_slice() } else { &[] })
    }
}

fn standing(program: &Program, memory: &Memory) -> Vec<NodeId> {
    let initial = if memory.has_started { &[] } else { program.top.now.as_slice() };
    initial.iter().chain(&program.top.always).chain(&memory.latched).copied().collect()
}
