//! The user's timeout and interruption, which are the only clocks, and all the durations that serve them.
//!
//! Without a timeout only [`solver_overrun`] can bear on a result. Other limits are counted, by the [`budget`](crate::budget).

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// After the deadline, what was found may be put together for this long.
pub const GRACE_PERIOD: Duration = Duration::from_millis(400);
/// The default allowances suit a timeout of this length.
const USUAL_TIMEOUT: Duration = Duration::from_secs(30);
/// Z3 is waited for this long after its timeout.
pub(crate) const SOLVER_GRACE_PERIOD: Duration = Duration::from_millis(60);
/// Z3 does not count its work on long numbers, and a few of its units can take hours. So a question counts as having
/// spent its effort once it has had this much processor time, and so many nanoseconds for each unit of that effort.
const SOLVER_OVERRUN: (Duration, u64) = (Duration::from_millis(500), 3);
/// A thread that waits for Z3 looks this often whether it has been interrupted.
pub(crate) const POLLING_INTERVAL: Duration = Duration::from_millis(20);
/// A simulation stops so that its report is finished this long after the deadline, by its estimate.
pub(crate) const REPORT_MARGIN: Duration = Duration::from_millis(200);
/// At least this much time lies between two such estimates.
pub(crate) const ESTIMATE_INTERVAL: Duration = Duration::from_millis(40);
/// The progress line is drawn at this interval.
pub const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// Quicker work shows no progress line.
pub const PROGRESS_DELAY: Duration = Duration::from_millis(700);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// `None` outside an analysis. Nothing is interrupted there, so that results can still be written out.
    static DEADLINE: Cell<Option<Deadline>> = const { Cell::new(None) };
    /// On a helper's thread, set once its work is no longer wanted.
    static CANCELLATION: OnceCell<CancellationToken> = const { OnceCell::new() };
}

/// When an analysis has to stop.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deadline(Option<Instant>);

#[derive(Clone, Default)]
pub(crate) struct CancellationToken(Arc<AtomicBool>);

impl Deadline {
    pub(crate) fn after(timeout: Option<Duration>) -> Deadline {
        Deadline(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
    }

    pub(crate) fn of_this_thread() -> Deadline {
        DEADLINE.get().unwrap_or_default()
    }

    /// `None` without a timeout.
    pub(crate) fn left(self) -> Option<Duration> {
        self.0.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    pub(crate) fn is_set(self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn has_passed(self) -> bool {
        let is_cancelled = CANCELLATION.with(|token| token.get().is_some_and(|token| token.0.load(Ordering::Relaxed)));
        IS_INTERRUPTED.load(Ordering::Relaxed) || is_cancelled || self.left() == Some(Duration::ZERO)
    }

    /// One of so many equal parts of the time that is left.
    pub(crate) fn share(self, parts: u32) -> Deadline {
        Deadline::after(self.left().map(|left| left / parts))
    }

    pub(crate) fn with_grace_period(self) -> Deadline {
        Deadline(self.0.map(|deadline| deadline.max(Instant::now() + GRACE_PERIOD)))
    }

    /// Runs `work` under this deadline, or under that of the thread if it is earlier.
    pub(crate) fn bound<T>(self, work: impl FnOnce() -> T) -> T {
        Deadline(self.0.into_iter().chain(Deadline::of_this_thread().0).min()).replace(work)
    }

    /// Runs `work` under this deadline alone.
    pub(crate) fn replace<T>(self, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Deadline>);
        impl Drop for Restore {
            fn drop(&mut self) {
                DEADLINE.set(self.0);
            }
        }
        let _outer = Restore(DEADLINE.replace(Some(self)));
        work()
    }
}

impl CancellationToken {
    /// Binds the calling thread for the rest of its life.
    pub(crate) fn adopt(&self) {
        CANCELLATION.with(|token| _ = token.set(self.clone()));
    }

    /// Lets the time of the threads that have adopted it run out.
    pub(crate) fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Whether the analysis on this thread has to stop.
pub(crate) fn is_time_up() -> bool {
    DEADLINE.get().is_some_and(Deadline::has_passed)
}

/// By how much a timeout multiplies the allowances of work that is not done in turns.
pub(crate) fn scale_for(timeout: Option<Duration>) -> u64 {
    timeout.map_or(1, |timeout| (timeout.as_secs() / USUAL_TIMEOUT.as_secs()).max(1))
}

/// The processor time after which a question to Z3 is taken to have spent `effort`.
pub(crate) fn solver_overrun(effort: u64) -> Duration {
    SOLVER_OVERRUN.0 + Duration::from_nanos(effort.saturating_mul(SOLVER_OVERRUN.1))
}

pub(crate) fn has_timeout() -> bool {
    Deadline::of_this_thread().is_set()
}

/// While this is set, every deadline has passed.
pub(crate) fn set_interrupted(is_interrupted: bool) {
    IS_INTERRUPTED.store(is_interrupted, Ordering::Relaxed);
}
