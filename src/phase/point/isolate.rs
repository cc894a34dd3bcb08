//! Gives the interval solver the systems of equations that elimination cannot solve, or would take too long over.

use std::collections::BTreeSet;

use crate::algebra::graph::components;
use crate::algebra::{Decided, Formula, Real, Reasons, Signs, Store, Symbol, System};
use crate::region::Case;

/// Elimination gives exact solutions, so it keeps the systems whose degrees have a product of at most this.
const MOST_EXACT_SOLUTIONS: u64 = 16;

/// Gives the tells behind a store as they were written, with no unknown eliminated. Elimination can turn a sparse
/// system into one on which propagation gets nowhere.
pub(crate) type Written<'a> = dyn Fn(&Store, &mut Case) -> Decided<Vec<(Formula, Reasons)>> + 'a;

/// What the solver has made of a store.
pub(crate) enum Isolation {
    /// The store has no system for it.
    NotNeeded,
    /// It has one, and the solver could not isolate its solutions.
    Failed,
    /// One store for each solution of one system, and what the lack of others rests on.
    Solved(Vec<Store>, Reasons),
}

/// Equations in one unknown, and choices, are left to be settled first.
pub(crate) fn isolate(store: &Store, written: &Written, case: &mut Case) -> Decided<Isolation> {
    let is_simple = |formula: &Formula| match formula {
        Formula::Atom(value, Signs::ZERO) => value.unknowns().len() == 1,
        other => other.atoms().len() > 1 && other.atoms().iter().any(|(_, signs)| *signs == Signs::ZERO),
    };
    let delayed = store.delayed();
    if equations(delayed.iter()).next().is_none() || delayed.iter().any(|(formula, _)| is_simple(formula)) {
        return Ok(Isolation::NotNeeded);
    }
    let unknowns: Vec<_> = delayed.iter().map(|(formula, _)| formula.unknowns()).collect();
    let needs_solver = |group: &Vec<usize>| is_hard(&group.iter().map(|&place| &delayed[place]).collect::<Vec<_>>());
    let Some(mut group) = components(&unknowns).into_iter().find(needs_solver) else {
        return Ok(Isolation::NotNeeded);
    };
    let system = System::of(group.iter().map(|&place| &delayed[place].0), case);
    let (consequences, causes): (Vec<Formula>, Vec<Reasons>) =
        written(store, case)?.into_iter().filter(|(tell, _)| was_eliminated_into(tell, &system, store)).unzip();
    let system = system.with_consequences(&consequences, case);
    let Some(zeros) = system.isolated_zeros(case)? else { return Ok(Isolation::Failed) };
    let reasons = group.iter().map(|&place| &delayed[place].1).chain(&causes);
    let reasons: Reasons = reasons.flat_map(Reasons::labels).copied().collect();
    group.retain(|&place| system.takes_equation(&delayed[place].0, case));
    let mut rest = store.clone();
    group.into_iter().rev().for_each(|place| _ = rest.take_delayed(place));
    let (mut stores, mut conflicts) = (Vec::new(), reasons.clone());
    for zero in zeros {
        let mut store = rest.clone();
        let assigned = store.assign(zero, &reasons, case);
        stores.extend(conflicts.catch(assigned.map(|()| store))?);
    }
    Ok(Isolation::Solved(stores, conflicts))
}

/// Whether the tell has a solved unknown, and all of its unknowns are functions of the system's.
fn was_eliminated_into(tell: &Formula, system: &System, store: &Store) -> bool {
    let (unknowns, is_own) = (tell.unknowns(), |unknown: &Symbol| system.unknowns().binary_search(unknown).is_ok());
    let is_derived = |unknown| store.solution(unknown).is_some_and(|(value, _)| value.unknowns().iter().all(is_own));
    !unknowns.iter().all(is_own) && unknowns.iter().all(|unknown| is_own(unknown) || is_derived(unknown))
}

fn equations<'a>(constraints: impl Iterator<Item = &'a (Formula, Reasons)>) -> impl Iterator<Item = &'a Real> {
    constraints
        .filter_map(|(formula, _)| if let Formula::Atom(value, Signs::ZERO) = formula { Some(value) } else { None })
}

/// Whether there are equations enough to fix the unknowns, and elimination is not the way to solve them.
fn is_hard(group: &[&(Formula, Reasons)]) -> bool {
    let equations: Vec<&Real> = equations(group.iter().copied()).collect();
    let unknowns: BTreeSet<Symbol> = group.iter().flat_map(|(formula, _)| formula.unknowns()).collect();
    let is_polynomial = |value: &&Real| {
        value.is_exact() && value.occurrences().all(|symbol| !symbol.has_unknowns() || symbol.as_variable().is_some())
    };
    let has_parameters = equations.iter().any(|value| value.variables().iter().any(|it| !it.has_unknowns()));
    let degree = |value: &&Real| u64::from(value.numerator().degree_in_unknowns());
    let most_solutions = equations.iter().map(degree).fold(1, u64::saturating_mul);
    equations.len() >= unknowns.len()
        && (!equations.iter().all(is_polynomial) || (!has_parameters && most_solutions > MOST_EXACT_SOLUTIONS))
}
