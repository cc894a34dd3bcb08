//! Solves the parts of a differential equation that are linear with constant coefficients, block by block.

use std::collections::{BTreeSet, HashMap};

use crate::algebra::graph::reachable;
use crate::algebra::{Decided, Modes, Real, StateVariable, Substitution, Symbol, solve_linear};
use crate::region::Case;

/// The most states that may depend on each other in a cycle.
const LARGEST_BLOCK: usize = 4;

/// The states that have closed forms. With `only_clocks`, only those whose rate is constant.
pub(super) fn solve(states: &[StateVariable], only_clocks: bool, case: &mut Case) -> Decided<HashMap<Symbol, Modes>> {
    let mut solved: HashMap<Symbol, Modes> = HashMap::new();
    let mut constants = Vec::new();
    for block in blocks(states).into_iter().filter(|block| block.len() <= LARGEST_BLOCK) {
        let mut at_rest = Substitution::from_iter(constants.iter().cloned());
        let (mut matrix, mut forcing) = (Vec::new(), Vec::new());
        for state in &block {
            let mut rest = at_rest.apply(&state.rate, case)?;
            if only_clocks && rest.has_unknowns() {
                break;
            }
            let row = block.iter().map(|other| rest.derivative(&other.symbol, case)).collect::<Decided<Vec<Real>>>()?;
            if !row.iter().all(Real::is_constant) {
                break;
            }
            for (weight, other) in row.iter().zip(&block) {
                rest = rest - weight * Real::from(other.symbol.clone());
            }
            forcing.extend(Modes::of(&rest, &|symbol| solved.get(symbol).cloned(), case)?);
            matrix.push(row);
        }
        if forcing.len() < block.len() {
            continue;
        }
        let starts: Vec<Real> = block.iter().map(|state| state.start.clone()).collect();
        for (state, modes) in block.iter().zip(solve_linear(&matrix, &forcing, &starts)?.into_iter().flatten()) {
            if modes.as_polynomial().is_some_and(|polynomial| polynomial.degree() == 0) {
                constants.push((state.symbol.clone(), state.start.clone()));
            }
            solved.insert(state.symbol.clone(), modes);
        }
    }
    Ok(solved)
}

/// The sets of states that depend on each other, each after those that it depends on.
fn blocks(states: &[StateVariable]) -> Vec<Vec<&StateVariable>> {
    let places: HashMap<&Symbol, usize> = states.iter().map(|state| &state.symbol).zip(0..).collect();
    let inputs_of =
        |state: &StateVariable| state.rate.unknowns().iter().filter_map(|input| places.get(input)).copied().collect();
    let inputs: Vec<Vec<usize>> = states.iter().map(inputs_of).collect();
    let reached_from = |place: usize| reachable([place], |next| inputs[next].iter().copied());
    // Two states are in one block exactly if they reach the same states, and a block reaches more than its inputs.
    let mut reaches: Vec<(BTreeSet<usize>, usize)> =
        (0..states.len()).map(|place| (reached_from(place), place)).collect();
    reaches.sort_by(|(left, _), (right, _)| (left.len(), left).cmp(&(right.len(), right)));
    let members = |block: &[(_, usize)]| block.iter().map(|(_, place)| &states[*place]).collect();
    reaches.chunk_by(|(left, _), (right, _)| left == right).map(members).collect()
}
