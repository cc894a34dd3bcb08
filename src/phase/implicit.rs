//! Equations of a flow that cannot be solved for their highest derivatives or algebraic variables.
//!
//! Those unknowns become states. They start at a solution of the equations, and then follow the derivative of the
//! equations, which is linear in their rates. Where its coefficient is not zero, the implicit function theorem makes
//! that the only continuous solution from this start; where it becomes zero, the flow divides by zero and stops.

use super::germ::{Germs, slot_of};
use super::point::{groups, solved};
use crate::algebra::{Failure, Formula, Reasons, Signs, Store, Substitution, Symbol};
use crate::region::Case;

/// One copy of `germs` for each solution at the start of some delayed equations, with their unknowns as states.
/// The equations stay delayed, to be told again. `None` if there are no such equations.
pub(super) fn as_states(germs: &Germs, case: &mut Case) -> Result<Option<(Vec<Germs>, Reasons)>, Failure> {
    let is_equation = |(formula, _): &&(Formula, Reasons)| matches!(formula, Formula::Atom(_, Signs::ZERO));
    let equations = germs.store.delayed().iter().filter(is_equation).cloned().collect();
    for (group, mut reasons) in groups(equations, &|symbol| germs.is_algebraic(symbol)) {
        let (unknowns, states): (Vec<Symbol>, Vec<Symbol>) =
            group.unknowns().into_iter().partition(|symbol| germs.is_algebraic(symbol));
        let is_lowest = |symbol: &Symbol| {
            slot_of(symbol)
                .is_some_and(|slot| slot.order == germs.order(slot) && !germs.implicit.contains(&slot.variable))
        };
        if unknowns.len() != group.conjuncts().len() || !unknowns.iter().all(is_lowest) {
            continue;
        }
        let mut starts = Vec::new();
        for state in states {
            starts.extend(germs.at_start(&state.clone().into(), &mut reasons, case)?.map(|start| (state, start)));
        }
        let mut store = Store::default();
        store.tell(group.substitute(&mut Substitution::from_iter(starts), case)?, reasons.clone(), case)?;
        let tell = super::Culprit::all(&reasons).next().expect("an equation has a reason").node();
        let with_starts = |solution: &Store| {
            let mut germs = germs.clone();
            for unknown in &unknowns {
                let (slot, (start, _)) = (slot_of(unknown)?, solution.solution(unknown)?);
                germs
                    .starts
                    .insert(slot, (Some(start).filter(|start| !start.has_unknowns())?.clone(), reasons.clone()));
                germs.orders.entry(slot.variable).or_insert((0, tell)).0 = slot.order + 1;
                germs.implicit.push(slot.variable);
            }
            Some(germs)
        };
        if let Some(branches) = solved(store, &|_, _| Ok(Vec::new()), case)?.iter().map(with_starts).collect() {
            return Ok(Some((branches, reasons)));
        }
    }
    Ok(None)
}
