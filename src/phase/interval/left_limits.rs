//! What a point phase must know of the interval phase before it, beside the values of the left limits.

use std::collections::BTreeSet;

use super::germ::Germs;
use super::ivp::InitialValueProblem;
use crate::algebra::Real;
use crate::model::{Slot, VariableId};
use crate::phase::evaluate::{slot_of, unknown};
use crate::phase::maximal::closure::Solution;
use crate::phase::{Differentiated, Memory, NodeId, Program};

impl InitialValueProblem {
    /// Adds that to the `memory` of a state inside the flow, or at its end.
    pub(crate) fn note_left_limits(&self, solution: &Solution<Germs>, program: &Program, memory: &mut Memory) {
        if solution.agenda.is_none() {
            memory.differentiated = self.differentiated(&solution.system, &solution.tells, program);
        }
        memory.bounded = self.bounded_variables();
    }

    /// The derivatives above the highest in the tells, and all those tied to an equation on states alone.
    fn differentiated(&self, germs: &Germs, tells: &[NodeId], program: &Program) -> Differentiated {
        // A point phase solves an implicit equation afresh, and so finds all its solutions.
        let is_implicit = |slot: &Slot| germs.implicit.contains(&slot.variable) && slot.order + 1 >= germs.order(*slot);
        let slots_in = |equation: &Real| equation.unknowns().iter().filter_map(slot_of).collect::<Vec<Slot>>();
        let on_states = germs.identities.iter().map(slots_in).filter(|slots| !slots.iter().any(is_implicit));
        let (tied, _) = program.tied_to(on_states.flatten().map(|slot| slot.variable).collect(), tells);
        let is_found = |slot: &Slot| {
            slot.order > 0
                && (slot.order + usize::from(is_implicit(slot)) > germs.order(*slot) || tied.contains(&slot.variable))
        };
        let slots: BTreeSet<Slot> = self.values.keys().copied().filter(is_found).collect();
        let (_, tells) = program.tied_to(slots.iter().map(|slot| slot.variable).collect(), tells);
        Differentiated { slots, tells }
    }

    /// The variables with a free value that is bounded, or tied to another.
    fn bounded_variables(&self) -> BTreeSet<VariableId> {
        let tied = self.free_values.iter().filter(|(slot, value)| **value != unknown(**slot).into());
        let tied = tied.flat_map(|(slot, value)| value.unknowns().into_iter().chain([unknown(*slot)]));
        let slots = self.free_bounds.unknowns().into_iter().chain(tied).filter_map(|it| slot_of(&it));
        slots.filter(|slot| !self.values.contains_key(slot)).map(|slot| slot.variable).collect()
    }
}
