//! Integrates a law with DOP853 until a watched comparison changes its sign.

use std::cell::RefCell;
use std::cmp::Ordering;

use ivp::prelude::{EventConfig, FirstOrderSystem, Ivp, Method, Solution};

use super::evaluate::{Scope, TOLERANCE};
use super::law::Law;
use super::{Ending, Numbers, OUT_OF_TIME};
use crate::budget;
use crate::model::Comparison;

const ACCURACY: f64 = 1e-13;
/// Time is integrated in windows that start at this length and grow with the time elapsed.
const FIRST_WINDOW: f64 = 1e-3;
/// The solver would cross a polynomial in one step, and see none of its roots.
const LEAST_STEPS_IN_WINDOW: f64 = 32.0;
const MOST_STEPS_IN_WINDOW: usize = 200_000;
/// A comparison that stays on its boundary may drift this far from it, against its size.
const DRIFT: f64 = 1e-7;

pub(crate) struct Flow {
    law: Law,
    watches: Vec<Watch>,
    /// Each with the time at which it starts, and the values there.
    windows: Vec<(f64, Numbers, Solution)>,
    duration: f64,
    /// Newton's method starts from the values that were computed last.
    latest: RefCell<Numbers>,
}

struct Watch {
    comparison: Comparison,
    sign: Ordering,
    /// Until this time it is too near its boundary to be looked at.
    blind_until: f64,
}

impl Flow {
    /// Also gives the left limits at the event that ends it, or `None` if it reaches `horizon`.
    pub(super) fn follow(law: Law, watched: &[Comparison], horizon: f64) -> (Flow, Result<Option<Scope>, Ending>) {
        let watch = |comparison: &Comparison| {
            law.sign_after(comparison).map(|(sign, blind_until)| Watch {
                comparison: comparison.clone(),
                sign,
                blind_until,
            })
        };
        let (watches, first) = (watched.iter().filter_map(watch).collect(), &law.solution.scope);
        let (longest, latest) = (horizon - first.time, RefCell::new(first.values.clone()));
        let mut flow = Flow { law, watches, windows: Vec::new(), duration: 0.0, latest };
        let outcome = flow.integrate(longest);
        (flow, outcome)
    }

    pub(super) fn duration(&self) -> f64 {
        self.duration
    }

    pub(super) fn at(&self, elapsed: f64) -> Scope {
        self.interpolated(elapsed.clamp(0.0, self.duration))
    }

    pub(super) fn grazes(&self, elapsed: f64) -> bool {
        let reach = 1e-3 * elapsed.min(self.duration - elapsed);
        let scopes = [-reach, 0.0, reach].map(|offset| self.at(elapsed + offset));
        self.watches.iter().any(|watch| {
            let [before, at, after] = scopes.each_ref().map(|scope| scope.difference(&watch.comparison).value);
            before * after > 0.0 && at.abs() < 0.01 * before.abs().min(after.abs())
        })
    }

    fn integrate(&mut self, longest: f64) -> Result<Option<Scope>, Ending> {
        // The solver needs a state, even if the law has none.
        let mut state = [self.law.start(), vec![0.0]].concat();
        let mut sizes = Numbers::new();
        while self.duration < longest {
            budget::check().map_err(|_| OUT_OF_TIME)?;
            let (from, length) = (self.duration, self.duration.max(FIRST_WINDOW));
            let first = self.scope(from, &state).values;
            let problem = Ivp::first_order(&*self, from, from + length, &state).method(Method::DOP853);
            let problem = problem.rtol(ACCURACY).atol(ACCURACY).dense_output(true);
            let solved = problem.max_step(length / LEAST_STEPS_IN_WINDOW).max_steps(MOST_STEPS_IN_WINDOW).solve();
            let failure = Ending::GaveUp("its ODE solver fails, as on a stiff equation or near a blow-up");
            let solution = solved.map_err(|_| failure.clone())?;
            let event = solution.t_events.iter().enumerate().find_map(|(watch, times)| Some((watch, *times.first()?)));
            let (end, is_sound) = (solution.t.last().copied().unwrap_or(from), solution.status.is_success());
            for (&time, state) in solution.t.iter().zip(&solution.y) {
                for (slot, value) in self.scope(time, state).values {
                    sizes.entry(slot).and_modify(|size| *size = size.max(value.abs())).or_insert(value.abs());
                }
            }
            state = solution.y.last().cloned().unwrap_or(state);
            self.windows.push((from, first, solution));
            self.duration = event.map_or(end, |(watch, time)| self.polished(&self.watches[watch], time));
            if self.duration > longest {
                break;
            } else if event.is_some() {
                let mut limits = Scope { sizes, ..self.at(self.duration) };
                for (slot, value) in &mut limits.values {
                    *value = if value.abs() <= 1e-3 * TOLERANCE * limits.sizes.get(slot).unwrap_or(&0.0) {
                        0.0
                    } else {
                        *value
                    };
                }
                return Ok(Some(limits));
            } else if !is_sound || end <= from {
                return Err(failure);
            }
        }
        self.duration = longest.max(0.0);
        Ok(None)
    }

    /// The solver stops within 1e-12 of a root, which is too coarse for a multiple root or a short phase.
    fn polished(&self, watch: &Watch, root: f64) -> f64 {
        let Some((first, last)) = self.windows.last().and_then(|(_, _, solution)| solution.sol_span()) else {
            return root;
        };
        let has_crossed = |time: f64| watch.margin(time, &self.interpolated(time)) <= 0.0;
        let brackets = (0..20)
            .map(|power| 1e-15 * 8f64.powi(power))
            .map(|reach| (first.max(root - reach), last.min(root + reach)));
        let Some((mut before, mut after)) =
            brackets.into_iter().find(|&(from, to)| !has_crossed(from) && has_crossed(to))
        else {
            return root;
        };
        while before < before.midpoint(after) && before.midpoint(after) < after {
            let middle = before.midpoint(after);
            *(if has_crossed(middle) { &mut after } else { &mut before }) = middle;
        }
        after
    }

    fn interpolated(&self, elapsed: f64) -> Scope {
        let Some((_, first, solution)) = self.windows.iter().rfind(|(from, _, _)| *from <= elapsed) else {
            return self.law.solution.scope.clone();
        };
        let inside = solution.sol_span().map_or(elapsed, |(from, to)| elapsed.clamp(from, to));
        self.law.scope(elapsed, &solution.sol(inside).unwrap_or_default(), first)
    }

    fn scope(&self, elapsed: f64, state: &[f64]) -> Scope {
        let scope = self.law.scope(elapsed, state, &self.latest.borrow());
        if scope.values.values().all(|value| value.is_finite()) {
            self.latest.replace(scope.values.clone());
        }
        scope
    }
}

impl Watch {
    /// Positive for as long as the comparison keeps its sign.
    fn margin(&self, elapsed: f64, scope: &Scope) -> f64 {
        let difference = scope.difference(&self.comparison);
        match self.sign {
            _ if self.blind_until > 0.0 && elapsed <= self.blind_until => 1.0,
            Ordering::Greater => difference.value,
            Ordering::Less => -difference.value,
            Ordering::Equal => DRIFT * difference.size.max(1.0) - difference.value.abs(),
        }
    }
}

impl FirstOrderSystem for Flow {
    fn derivative(&self, elapsed: f64, state: &[f64], rates: &mut [f64]) {
        rates.copy_from_slice(&[self.law.rates(&self.scope(elapsed, state)), vec![0.0]].concat());
    }

    fn events(&self, elapsed: f64, state: &[f64], margins: &mut [f64]) {
        let scope = self.scope(elapsed, state);
        margins.iter_mut().zip(&self.watches).for_each(|(margin, watch)| *margin = watch.margin(elapsed, &scope));
    }

    fn n_events(&self) -> usize {
        self.watches.len()
    }

    fn event_config(&self, _: usize) -> EventConfig {
        EventConfig { direction: ivp::prelude::Direction::Negative, terminal_count: Some(1) }
    }
}
