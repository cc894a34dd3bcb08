//! Limits on the time and the size of exact arithmetic.
//!
//! Arithmetic operators cannot return an error, so an exhausted budget unwinds to the nearest [`guarded`]. Values
//! are immutable and caches are written only with finished results, so nothing half-built survives the unwinding.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::{Decided, Undecided};

/// The most machine-word multiplications that one product of polynomials may take, roughly.
const LARGEST_PRODUCT: u64 = 200_000_000;
/// The clock is read once in this much work.
const WORK_BETWEEN_READINGS: u64 = 20_000;

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Only work inside [`within`] is interrupted, so that its results can still be written out.
    static IS_WITHIN: Cell<bool> = const { Cell::new(false) };
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    static WORK_SINCE_READING: Cell<u64> = const { Cell::new(0) };
    static SUBDIVISION_LEFT: Cell<u64> = const { Cell::new(0) };
}

/// Runs `work` under a deadline for this thread, or under the present one if that is earlier.
pub(crate) fn within<T>(timeout: Option<Duration>, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Instant>, bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            DEADLINE.set(self.0);
            IS_WITHIN.set(self.1);
        }
    }
    let outer = Restore(DEADLINE.get(), IS_WITHIN.replace(true));
    let inner = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    DEADLINE.set(outer.0.into_iter().chain(inner).min());
    work()
}

/// Lets `work` spend this much, in the integrator's measure of cost, on cutting boxes of parameters.
pub(crate) fn with_subdivision<T>(allowance: u64, work: impl FnOnce() -> T) -> T {
    let outer = SUBDIVISION_LEFT.replace(allowance);
    let result = work();
    SUBDIVISION_LEFT.set(outer);
    result
}

pub(crate) fn can_subdivide(cost: u64) -> bool {
    cost < SUBDIVISION_LEFT.get()
}

/// Returns whether there was enough left.
pub(crate) fn pay_for_subdivision(cost: u64) -> bool {
    can_subdivide(cost).then(|| SUBDIVISION_LEFT.set(SUBDIVISION_LEFT.get() - cost)).is_some()
}

/// Runs `work` with a moment of its own, even if the deadline has passed, so that what was found can be put together.
pub(crate) fn with_grace<T>(work: impl FnOnce() -> T) -> T {
    const GRACE: Duration = Duration::from_millis(400);
    let deadline = DEADLINE.get();
    DEADLINE.set(deadline.map(|deadline| deadline.max(Instant::now() + GRACE)));
    let result = work();
    DEADLINE.set(deadline);
    result
}

pub(crate) fn time_left() -> Option<Duration> {
    if is_interrupted() && IS_WITHIN.get() {
        return Some(Duration::ZERO);
    }
    DEADLINE.get().map(|deadline| deadline.saturating_duration_since(Instant::now()))
}

pub(crate) fn check_time() -> Decided<()> {
    if time_left() == Some(Duration::ZERO) { Err(Undecided::Timeout) } else { Ok(()) }
}

/// While this is set, every deadline has passed.
pub(crate) fn set_interrupted(is_interrupted: bool) {
    IS_INTERRUPTED.store(is_interrupted, Ordering::Relaxed);
}

fn is_interrupted() -> bool {
    IS_INTERRUPTED.load(Ordering::Relaxed)
}

/// Turns an exhausted budget inside `work` into its result.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Decided<T>) -> Decided<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| match payload.downcast::<Undecided>() {
        Ok(reason) => Err(*reason),
        Err(panic) => resume_unwind(panic),
    })
}

/// Accounts for one operation that is about to take `work`.
pub(super) fn spend(work: u64) {
    if work > LARGEST_PRODUCT {
        resume_unwind(Box::new(Undecided::TooLarge));
    }
    let unread = WORK_SINCE_READING.get() + work;
    WORK_SINCE_READING.set(if unread < WORK_BETWEEN_READINGS { unread } else { 0 });
    if unread >= WORK_BETWEEN_READINGS
        && let Err(reason) = check_time()
    {
        resume_unwind(Box::new(reason));
    }
}
