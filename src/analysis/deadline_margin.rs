//! The time that a walk with a deadline keeps back, so that its report is not late either.

use std::time::{Duration, Instant};

use super::Tree;
use crate::clock::{Deadline, ESTIMATE_INTERVAL, REPORT_MARGIN};

/// Beside what is measured, the text has to be put together and written out.
const CAUTION: f64 = 2.0;
/// Between two estimates lies at least so many times what the last one took.
const PAUSE_PER_EFFORT: u32 = 20;

pub(super) struct DeadlineMargin<'a> {
    /// How long one of the last phases of a tree takes to write.
    estimate: &'a dyn Fn(&Tree) -> Duration,
    for_a_phase: Duration,
    /// The phases that there were at the last estimate, and the time for them.
    counted: (usize, Duration),
    next_estimate: Instant,
}

impl<'a> DeadlineMargin<'a> {
    pub(super) fn new(estimate: &'a dyn Fn(&Tree) -> Duration) -> DeadlineMargin<'a> {
        let (for_a_phase, next_estimate) = (Duration::ZERO, Instant::now() + ESTIMATE_INTERVAL);
        DeadlineMargin { estimate, for_a_phase, counted: (0, Duration::ZERO), next_estimate }
    }

    /// Whether the walk has to stop now.
    pub(super) fn is_reached(&mut self, tree: &Tree) -> bool {
        let Some(left) = Deadline::of_this_thread().left() else { return false };
        let (now, (counted, for_those)) = (Instant::now(), self.counted);
        let is_due = now >= self.next_estimate && tree.nodes.len() > counted && !left.is_zero();
        if is_due {
            self.for_a_phase = (self.estimate)(tree).mul_f64(CAUTION);
            self.next_estimate = now + ESTIMATE_INTERVAL.max(PAUSE_PER_EFFORT * now.elapsed());
        }
        let for_all = for_those + self.for_a_phase.mul_f64((tree.nodes.len() - counted) as f64);
        if is_due {
            self.counted = (tree.nodes.len(), for_all);
        }
        left + REPORT_MARGIN < for_all
    }
}
