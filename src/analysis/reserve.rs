//! The time that a walk with a deadline keeps back, so that its report is not late either.

use std::time::{Duration, Instant};

use super::Tree;
use crate::algebra::budget;

/// By the estimate, the report is finished this long after the deadline.
const OVERTIME: Duration = Duration::from_millis(200);
/// Beside what is measured, the text has to be put together and written out.
const CAUTION: f64 = 2.0;
/// Between two estimates lie at least this much time, and so many times what the last one took.
const SHORTEST_PAUSE: Duration = Duration::from_millis(40);
const PAUSE_PER_EFFORT: u32 = 20;

pub(super) struct Reserve<'a> {
    /// How long one of the last phases of a tree takes to write.
    estimate: &'a dyn Fn(&Tree) -> Duration,
    for_a_phase: Duration,
    /// The phases that there were at the last estimate, and the time for them.
    counted: (usize, Duration),
    next_estimate: Instant,
}

impl<'a> Reserve<'a> {
    pub(super) fn new(estimate: &'a dyn Fn(&Tree) -> Duration) -> Reserve<'a> {
        let (for_a_phase, next_estimate) = (Duration::ZERO, Instant::now() + SHORTEST_PAUSE);
        Reserve { estimate, for_a_phase, counted: (0, Duration::ZERO), next_estimate }
    }

    /// Whether the walk has to stop now.
    pub(super) fn is_reached(&mut self, tree: &Tree) -> bool {
        let Some(left) = budget::time_left() else { return false };
        let (now, (counted, for_those)) = (Instant::now(), self.counted);
        let is_due = now >= self.next_estimate && tree.nodes.len() > counted && !left.is_zero();
        if is_due {
            self.for_a_phase = (self.estimate)(tree).mul_f64(CAUTION);
            self.next_estimate = now + SHORTEST_PAUSE.max(PAUSE_PER_EFFORT * now.elapsed());
        }
        let for_all = for_those + self.for_a_phase.mul_f64((tree.nodes.len() - counted) as f64);
        if is_due {
            self.counted = (tree.nodes.len(), for_all);
        }
        left + OVERTIME < for_all
    }
}
