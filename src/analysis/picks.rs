//! Gives numbers to the values that a simulated run leaves open, by their names.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::algebra::{Real, Variable};
use crate::model::Slot;
use crate::options::Pick;
use crate::phase::{Branch, Outcome, State, Stepper};
use crate::region::{Region, cases};
use crate::syntax::Diagnostic;

/// The picks for variables that a run makes on its way, which have no slots beforehand. By depth, with their names.
#[derive(Default)]
pub(super) struct Picks(BTreeMap<usize, Vec<(String, Real)>>);

impl Picks {
    /// Pins the values of the model's own variables in `stepper`, and keeps the others.
    pub(super) fn prepare(picks: &[Pick], stepper: &mut Stepper) -> Result<Picks, Diagnostic> {
        let mut kept = Picks::default();
        for Pick { name, slot, depth, value } in picks {
            let value = cases(&Arc::default(), |case| super::constant::value(value, case)).remove(0).1;
            let value =
                value.map_err(|reason| Diagnostic::error(format!("`{name}@{depth}` has no value: {reason}")))?;
            match *slot {
                Some(slot) => _ = stepper.pinned.insert(Variable::Parameter { depth: *depth, slot }, value),
                None => kept.0.entry(*depth).or_default().push((name.clone(), value)),
            }
        }
        Ok(kept)
    }

    /// One step. Where a pick may apply, a first one shows which variables are made and left open.
    pub(super) fn step(&self, stepper: &Stepper, state: &State, region: &Arc<Region>) -> Vec<Branch> {
        let branches = stepper.step(state, region);
        if self.0.is_empty() {
            return branches;
        }
        let mut open: BTreeMap<(usize, String), BTreeSet<Slot>> = BTreeMap::new();
        for branch in &branches {
            let Outcome::Phase(phase) = &branch.outcome else { continue };
            for parameter in &phase.parameters {
                let Some(Variable::Parameter { depth, slot }) = parameter.as_variable() else { continue };
                open.entry((depth, family(&stepper.program.slot_name(slot)))).or_default().insert(slot);
            }
        }
        let mut narrowed = stepper.clone();
        for ((depth, name), slots) in open {
            let picks = self.0.get(&depth).into_iter().flatten().filter(|(picked, _)| family(picked) == name);
            for (slot, value) in paired(&slots, &picks.collect::<Vec<_>>(), stepper) {
                narrowed.pinned.insert(Variable::Parameter { depth, slot }, value.clone());
            }
        }
        if narrowed.pinned.len() == stepper.pinned.len() { branches } else { narrowed.step(state, region) }
    }
}

/// Copies are numbered as they are first needed, so `w#3` among all runs may be `w#2` on one run alone. If the names
/// do not fit, the copies of one variable are paired with its picks in their order.
fn paired<'a>(slots: &BTreeSet<Slot>, picks: &[&'a (String, Real)], stepper: &Stepper) -> Vec<(Slot, &'a Real)> {
    let mut by_name = Vec::new();
    for &slot in slots {
        let name = stepper.program.slot_name(slot);
        by_name.extend(picks.iter().find(|(picked, _)| *picked == name).map(|(_, value)| (slot, value)));
    }
    if by_name.len() == slots.len().min(picks.len()) {
        return by_name;
    }
    slots.iter().copied().zip(picks.iter().map(|(_, value)| value)).collect()
}

/// A name without the numbers of its copies: `w#'` for `w#2'` and `w#1.7'`, and `ball#y` for `ball#3.y`.
fn family(name: &str) -> String {
    let mut parts = name.split('#');
    let first = parts.next();
    let others = parts.map(|part| part.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.'));
    first.into_iter().chain(others).collect::<Vec<_>>().join("#")
}
