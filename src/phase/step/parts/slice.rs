//! The parts of a system that some values depend on, without the others.
//!
//! Time 0 is that of the whole system, so parts may be tied there. After that only the constraints of the slice are
//! solved. An interval phase that the events of the other parts might change is undecided, so whatever is proved of the
//! phases of a slice holds of the whole.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::components::Part;
use crate::algebra::Undecided;
use crate::model::Slot;
use crate::phase::{Branch, Independence, Outcome, PhaseKind, Program, State, Stepper};
use crate::region::Region;

pub(crate) struct Slice<'m> {
    whole: &'m Program<'m>,
    program: Program<'m>,
    part: Part,
    observed: BTreeSet<Slot>,
    /// One for each first phase.
    independence: Vec<Independence<'m>>,
}

impl<'m> Slice<'m> {
    /// `None` if the `observed` slots depend on everything, or on other constraints after one first phase than another.
    pub(crate) fn of(stepper: &Stepper<'m>, observed: BTreeSet<Slot>) -> Option<Slice<'m>> {
        let whole = stepper.program;
        if whole.model.process.is_some() {
            return None;
        }
        let mut starts = Vec::new();
        for Branch { region, outcome } in stepper.step(&State::initial(), &Arc::default()) {
            match outcome {
                Outcome::Phase(phase) => starts.extend(phase.next.map(|state| (state, region))),
                Outcome::Stuck(_) => {}
                Outcome::Undecided(_) => return None,
            }
        }
        let variables = observed.iter().map(|slot| slot.variable).collect();
        let mut parts = starts.iter().map(|(state, _)| whole.part_with(&variables, state));
        let part = parts.next()??;
        parts.all(|other| other.as_ref() == Some(&part)).then_some(())?;
        let program = part.program(whole);
        let independence = starts.iter().map(|(state, region)| Independence::new(&program, &part.state(state), region));
        Some(Slice { whole, independence: independence.collect(), program, part, observed })
    }

    pub(crate) fn first_phases(&self, stepper: &Stepper<'m>, region: &Arc<Region>) -> Vec<Branch> {
        let mut branches =
            Stepper { program: self.whole, slice: None, ..stepper.clone() }.step(&State::initial(), region);
        for branch in &mut branches {
            if let Outcome::Phase(phase) = &mut branch.outcome {
                phase.next = phase.next.as_ref().map(|state| self.part.state(state));
            }
        }
        branches
    }

    /// Makes a phase from `state` undecided unless a point phase inside it changes neither it nor what is observed.
    pub(crate) fn check(&self, state: &State, outcome: &mut Outcome) {
        let Outcome::Phase(phase) = outcome else { return };
        let admits = |independence: &Independence| {
            independence.admits(&state.memory, phase) && independence.disturbed_slots().is_disjoint(&self.observed)
        };
        // A point phase may bound a free value otherwise than the interval phase does.
        let is_determined = self.observed.iter().all(|slot| phase.values.contains_key(slot));
        if phase.kind == PhaseKind::Interval && !(is_determined && self.independence.iter().all(admits)) {
            *outcome = Outcome::Undecided(Undecided::other_parts());
        }
    }
}

impl<'a> Stepper<'a> {
    pub(crate) fn on_slice(&self, slice: &'a Slice<'a>) -> Stepper<'a> {
        Stepper { program: &slice.program, slice: Some(slice), ..self.clone() }
    }
}
