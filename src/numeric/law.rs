//! The differential equation of an interval phase, and the signs just after its start.

use std::cell::OnceCell;
use std::cmp::Ordering;

use super::Numbers;
use super::equations::Solution;
use super::evaluate::{Scope, TOLERANCE};
use crate::model::{Comparison, Slot};

/// A comparison that starts on its boundary is looked at after these times, until it has clearly left.
const PROBES: [f64; 11] = [1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3];

pub(super) struct Law {
    /// At the start.
    pub solution: Solution,
    /// Each has the next higher derivative as its rate.
    pub states: Vec<Slot>,
    probes: [OnceCell<Scope>; PROBES.len()],
}

impl Law {
    pub(super) fn new(solution: Solution, states: Vec<Slot>) -> Law {
        Law { solution, states, probes: Default::default() }
    }

    pub(super) fn start(&self) -> Vec<f64> {
        self.states.iter().map(|slot| self.solution.scope.values[slot]).collect()
    }

    /// All values, from the states at a time since the start.
    pub(super) fn scope(&self, elapsed: f64, state: &[f64], guesses: &Numbers) -> Scope {
        let first = &self.solution.scope;
        let values = self.states.iter().copied().zip(state.iter().copied()).collect();
        let mut scope = Scope { time: first.time + elapsed, values, ..Scope::default() };
        self.solution.blocks.iter().for_each(|block| _ = block.solve(&mut scope, guesses));
        scope
    }

    pub(super) fn rates(&self, scope: &Scope) -> Vec<f64> {
        let rate = |slot: &Slot| scope.values.get(&Slot { order: slot.order + 1, ..*slot }).copied();
        self.states.iter().map(|slot| rate(slot).unwrap_or(f64::NAN)).collect()
    }

    /// The sign just after the start, and a time from which it can be seen.
    pub(super) fn sign_after(&self, comparison: &Comparison) -> Option<(Ordering, f64)> {
        let first = self.solution.scope.difference(comparison);
        if let Some(sign) = first.sign().filter(|sign| sign.is_ne()) {
            return Some((sign, 0.0));
        }
        for (probe, &elapsed) in self.probes.iter().zip(&PROBES) {
            let later = probe.get_or_init(|| self.runge_kutta(elapsed)).difference(comparison);
            let change = later.value - first.value;
            if change.is_nan() || change.abs() > 0.1 * TOLERANCE * first.size.max(later.size) {
                return change.partial_cmp(&0.0).map(|sign| (sign, elapsed));
            }
        }
        Some((Ordering::Equal, 0.0))
    }

    fn runge_kutta(&self, step: f64) -> Scope {
        let (start, guesses) = (self.start(), &self.solution.scope.values);
        let moved = |rates: &[f64], length: f64| {
            let state: Vec<f64> = start.iter().zip(rates).map(|(value, rate)| value + length * rate).collect();
            self.scope(length, &state, guesses)
        };
        let first = self.rates(&self.solution.scope);
        let second = self.rates(&moved(&first, step / 2.0));
        let third = self.rates(&moved(&second, step / 2.0));
        let fourth = self.rates(&moved(&third, step));
        let mean = |place: usize| (first[place] + 2.0 * (second[place] + third[place]) + fourth[place]) / 6.0;
        moved(&(0..start.len()).map(mean).collect::<Vec<_>>(), step)
    }
}
