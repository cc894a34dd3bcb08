//! The time left for an analysis that runs several simulations.
//!
//! Unlike a deadline of the [`budget`], it leaves a moment to evaluate what has been simulated.

use std::time::{Duration, Instant};

use crate::algebra::budget;

const OVERTIME: Duration = Duration::from_millis(250);

#[derive(Clone, Copy)]
pub(super) struct Clock(Option<Instant>);

impl Clock {
    pub(super) fn start(timeout: Option<Duration>) -> Clock {
        Clock(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
    }

    pub(super) fn left(self) -> Option<Duration> {
        self.0.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// `None` if the work does not end soon after the time is up. What it found under an exhausted budget is dropped.
    pub(super) fn unless_late<T>(self, work: impl FnOnce() -> T) -> Option<T> {
        let left = self.0.map(|deadline| (deadline + OVERTIME).saturating_duration_since(Instant::now()));
        let finish = || Some(work()).filter(|_| budget::check_time().is_ok());
        budget::within(left, || budget::guarded(|| Ok(finish()))).ok().flatten()
    }

    /// False also after an interruption.
    pub(super) fn has_time(self) -> bool {
        budget::within(self.left(), budget::check_time).is_ok()
    }
}
