//! The time left for an analysis that runs several simulations.
//!
//! Unlike a deadline of the [`budget`], it never cuts short the evaluation of what has been simulated.

use std::time::{Duration, Instant};

use crate::algebra::budget;

#[derive(Clone, Copy)]
pub(super) struct Clock(Option<Instant>);

impl Clock {
    pub(super) fn start(timeout: Option<Duration>) -> Clock {
        Clock(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
    }

    pub(super) fn left(self) -> Option<Duration> {
        self.0.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// False also after an interruption.
    pub(super) fn has_time(self) -> bool {
        budget::within(self.left(), budget::check_time).is_ok()
    }
}
