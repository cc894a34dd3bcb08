//! Solves a differential equation whose solution is a polynomial in time.

use crate::algebra::{Decided, Real, StateVariable, Substitution, Symbol, Undecided, Univariate};
use crate::region::Case;

/// States that depend on each other in a cycle are tried as polynomials up to this degree.
const HIGHEST_GUESSED_DEGREE: usize = 6;
/// A guess is given up once it is this large.
const LARGEST_GUESS: u64 = 3000;

/// Replaces each state by its trajectory.
pub(super) fn solve(states: &[StateVariable], case: &mut Case) -> Decided<Substitution> {
    let time = Symbol::local_time();
    let not_polynomial = || Undecided::unsupported("the flow is not polynomial in time");
    let mut known = std::collections::HashMap::from([(time.clone(), Real::from(time.clone()))]);
    let mut waiting: Vec<&StateVariable> = states.iter().rev().collect();
    loop {
        let before = waiting.len();
        for state in std::mem::take(&mut waiting) {
            let inputs =
                state.rate.unknowns().into_iter().map(|input| known.get(&input).map(|value| (input, value.clone())));
            let Some(mut inputs) = inputs.collect::<Option<Substitution>>() else {
                waiting.push(state);
                continue;
            };
            let rate = Univariate::of(&inputs.apply(&state.rate, case)?, &time).ok_or_else(not_polynomial)?;
            known.insert(state.symbol.clone(), rate.integral(state.start.clone()).at(&time.clone().into()));
        }
        if waiting.is_empty() || waiting.len() == before {
            break;
        }
    }
    let solved: Vec<(Symbol, Real)> = known.into_iter().collect();
    if waiting.is_empty() {
        return Ok(solved.into_iter().collect());
    }
    guess(&waiting, &solved, case)?.ok_or_else(not_polynomial)
}

/// Picard's iteration gives one more Taylor coefficient each time. A truncation that satisfies the equation is the
/// solution, which is unique because the rates are polynomials.
fn guess(states: &[&StateVariable], solved: &[(Symbol, Real)], case: &mut Case) -> Decided<Option<Substitution>> {
    let time = Symbol::local_time();
    let is_polynomial = |rate: &Real| rate.unknowns().iter().all(|unknown| Univariate::of(rate, unknown).is_some());
    if !states.iter().all(|state| is_polynomial(&state.rate)) {
        return Ok(None);
    }
    let mut guesses: Vec<Univariate> = states.iter().map(|state| Univariate::new(vec![state.start.clone()])).collect();
    for degree in 0..=HIGHEST_GUESSED_DEGREE {
        let trajectories =
            states.iter().zip(&guesses).map(|(state, guess)| (state.symbol.clone(), guess.at(&time.clone().into())));
        let mut solution: Substitution = trajectories.chain(solved.iter().cloned()).collect();
        let mut better = Vec::new();
        for state in states {
            let Some(rate) = Univariate::of(&solution.apply(&state.rate, case)?, &time) else { return Ok(None) };
            better.push(rate.integral(state.start.clone()));
        }
        if better == guesses {
            return Ok(Some(solution));
        }
        if better.iter().flat_map(Univariate::coefficients).map(Real::size).sum::<u64>() > LARGEST_GUESS {
            break;
        }
        guesses = better
            .iter()
            .map(|series| Univariate::new(series.coefficients().iter().take(degree + 2).cloned().collect()))
            .collect();
    }
    Ok(None)
}
