//! Keeps track of the proof that the events of other parts do not act on one part of a system.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::budget;
use crate::model::Slot;
use crate::phase::{Memory, Phase, PhaseKind, Program, Signature, State};
use crate::region::Region;

/// What is found of a part by itself holds in the whole if each interval phase that the finding rests on is admitted.
pub(crate) struct Independence<'m> {
    program: Program<'m>,
    origin: State,
    region: Arc<Region>,
    /// For each kind of interval phase that was asked about, the slots that an interruption changes for an instant,
    /// or `None` if it may do more.
    known: RefCell<HashMap<Mode, Option<BTreeSet<Slot>>>>,
}

type Mode = (Arc<Memory>, Signature);

impl<'m> Independence<'m> {
    /// For the runs of `program` from `origin`.
    pub(crate) fn new(program: &Program<'m>, origin: &State, region: &Arc<Region>) -> Independence<'m> {
        let (program, origin, region) = (program.clone(), origin.clone(), region.clone());
        Independence { program, origin, region, known: RefCell::default() }
    }

    /// Whether no event of another part can change a phase with the signature of this one that starts with `memory`,
    /// whatever its values are. Point phases that fall together act on separate variables and modules.
    pub(crate) fn admits(&self, memory: &Arc<Memory>, phase: &Phase) -> bool {
        if phase.kind == PhaseKind::Point {
            return true;
        }
        let mode = (memory.clone(), Signature::of(phase));
        if let Some(known) = self.known.borrow().get(&mode) {
            return known.is_some();
        }
        let disturbed = self.program.ignores_interruptions((&self.origin, &self.region), memory, phase);
        let is_admitted = disturbed.is_some();
        // A proof that was cut short may succeed in a later turn.
        if is_admitted || budget::left() > 0 {
            self.known.borrow_mut().insert(mode, disturbed);
        }
        is_admitted
    }

    /// Whether all phases so far were admitted.
    pub(crate) fn holds(&self) -> bool {
        self.known.borrow().values().all(Option::is_some)
    }

    /// The slots that may leave their course at each event of another part, and so need not have a limit.
    pub(crate) fn disturbed_slots(&self) -> BTreeSet<Slot> {
        self.known.borrow().values().flatten().flatten().copied().collect()
    }
}
