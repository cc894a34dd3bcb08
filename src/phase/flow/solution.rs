//! Solves a differential equation as far as formulas go, and leaves the rest to be integrated.

use std::collections::HashMap;

use super::{closed_form, polynomial};
use crate::algebra::{Decided, Modes, Real, StateVariable, Substitution, Symbol, Undecided};
use crate::options::Engine;
use crate::region::Case;

pub(super) struct FlowSolution {
    /// Replaces each state by a value in the local time and the symbols of `moving`.
    pub trajectories: Substitution,
    /// Empty if all states are polynomials in time.
    pub closed: HashMap<Symbol, Modes>,
    pub moving: Vec<StateVariable>,
}

pub(super) fn solve(states: &[StateVariable], engine: Engine, case: &mut Case) -> Decided<FlowSolution> {
    if engine != Engine::Interval {
        match polynomial::solve(states, case) {
            Ok(trajectories) => return Ok(FlowSolution { trajectories, closed: HashMap::new(), moving: Vec::new() }),
            Err(Undecided::Unsupported(_)) => {}
            Err(reason) => return Err(reason),
        }
    }
    let closed = closed_form::solve(states, engine == Engine::Interval, case)?;
    let mut known = Vec::new();
    let mut rest = Vec::new();
    for state in states {
        match closed.get(&state.symbol) {
            Some(modes) => known.push((state.symbol.clone(), modes.formula(case)?)),
            None => rest.push(state),
        }
    }
    let (moving, trajectories) = without_twins(&rest, &known, case)?;
    if engine == Engine::Exact && !moving.is_empty() {
        return Err(Undecided::no_closed_form());
    }
    Ok(FlowSolution { trajectories, closed, moving })
}

/// Keeps one of each set of states that start alike and obey the same law, so that their events are one.
///
/// States with equal starts are first taken to be equal, and told apart until their rates agree as well. The smaller
/// system then gives a solution of the whole one, which has no other.
fn without_twins(
    states: &[&StateVariable],
    known: &[(Symbol, Real)],
    case: &mut Case,
) -> Decided<(Vec<StateVariable>, Substitution)> {
    fn first_equal<T: PartialEq>(keys: &[T]) -> Vec<usize> {
        keys.iter()
            .enumerate()
            .map(|(place, key)| keys.iter().position(|other| other == key).unwrap_or(place))
            .collect()
    }
    let mut leaders = first_equal(&states.iter().map(|state| &state.start).collect::<Vec<_>>());
    loop {
        let twins = states.iter().zip(&leaders).filter(|(state, leader)| state.symbol != states[**leader].symbol);
        let twins = twins.map(|(state, &leader)| (state.symbol.clone(), states[leader].symbol.clone().into()));
        let mut substitution: Substitution = twins.chain(known.iter().cloned()).collect();
        let rates = states.iter().map(|state| substitution.apply(&state.rate, case)).collect::<Decided<Vec<Real>>>()?;
        let finer = first_equal(&leaders.iter().zip(&rates).collect::<Vec<_>>());
        if finer == leaders {
            let kept = states.iter().zip(rates).enumerate().filter(|(place, _)| leaders[*place] == *place);
            return Ok((
                kept.map(|(_, (&state, rate))| StateVariable { rate, ..state.clone() }).collect(),
                substitution,
            ));
        }
        leaders = finer;
    }
}
