//! Equations of a flow that cannot be solved for their highest derivatives or algebraic variables.
//!
//! Those unknowns become states. They start at a solution of the equations, and then follow the derivative of the
//! equations, which is linear in their rates. Where its coefficient is not zero, the implicit function theorem makes
//! that the only continuous solution from this start; where it becomes zero, the flow divides by zero and stops.

use super::germ::Germs;
use crate::algebra::{
    Decided, Failure, Formula, Oracle, Reasons, Sign, Signs, Store, Substitution, Symbol, Undecided, Univariate,
};
use crate::phase::evaluate::slot_of;
use crate::phase::point::{groups, solved};
use crate::region::Case;

/// One copy of `germs` for each solution at the start of some delayed equations, with their unknowns as states.
/// The equations stay delayed, to be told again. `None` if there are no such equations.
pub(crate) fn as_states(germs: &Germs, case: &mut Case) -> Result<Option<(Vec<Germs>, Reasons)>, Failure> {
    let is_equation = |(formula, _): &&(Formula, Reasons)| matches!(formula, Formula::Atom(_, Signs::ZERO));
    let equations = germs.store.delayed().iter().filter(is_equation).cloned().collect();
    for (group, mut reasons) in groups(equations, &|symbol| germs.is_algebraic(symbol)) {
        let (unknowns, states): (Vec<Symbol>, Vec<Symbol>) =
            group.unknowns().into_iter().partition(|symbol| germs.is_algebraic(symbol));
        let is_lowest = |symbol: &Symbol| slot_of(symbol).is_some_and(|slot| slot.order == germs.order(slot));
        let is_raised = |symbol: &Symbol| slot_of(symbol).is_some_and(|slot| germs.implicit.contains(&slot.variable));
        if unknowns.iter().any(is_raised) {
            return Err(Undecided::unsupported("an implicit equation of the flow is singular here").into());
        }
        if unknowns.len() != group.conjuncts().len() || !unknowns.iter().all(is_lowest) {
            continue;
        }
        let stays_bounded = states.is_empty() || has_bounded_solutions(germs, &group, &unknowns, case)?;
        let mut starts = Vec::new();
        for state in states {
            starts.extend(germs.at_start(&state.clone().into(), &mut reasons, case)?.map(|start| (state, start)));
        }
        let mut store = Store::default();
        let told = store.tell(group.substitute(&mut Substitution::from_iter(starts), case)?, reasons.clone(), case);
        let solutions = match told.and_then(|()| solved(store, &|_, _| Ok(Vec::new()), case)) {
            // The phase does not include its start, so it may have a solution although the start has none.
            Err(Failure::Conflict(_)) if !stays_bounded => return Err(singular_start().into()),
            result => result?,
        };

        let tell = crate::phase::Culprit::all(&reasons).next().expect("an equation has a reason").node();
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
        if let Some(branches) = solutions.iter().map(with_starts).collect() {
            return Ok(Some((branches, reasons)));
        }
    }
    Ok(None)
}

/// Whether `group` is one polynomial equation whose leading coefficient is not zero at the start, so that each solution
/// just after the start tends to one at the start. It is an error if that coefficient is zero at the start alone.
fn has_bounded_solutions(germs: &Germs, group: &Formula, unknowns: &[Symbol], case: &mut Case) -> Decided<bool> {
    let (Formula::Atom(equation, _), [unknown]) = (group, unknowns) else { return Ok(false) };
    let Some(leading) = Univariate::of(equation, unknown).map(|polynomial| polynomial.leading()) else {
        return Ok(false);
    };
    let Some(start) = germs.at_start(&leading, &mut Reasons::default(), case)? else { return Ok(false) };
    if !case.is_zero(&start)? {
        return Ok(true);
    }
    match germs.sign(&leading, &mut Reasons::default(), case)? {
        Some(Sign::Positive | Sign::Negative) => Err(singular_start()),
        _ => Ok(false),
    }
}

fn singular_start() -> Undecided {
    Undecided::unsupported("a solution of an equation may grow without bound towards the start of an interval phase")
}
