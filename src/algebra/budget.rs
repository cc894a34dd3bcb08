//! Limits on the time and the size of exact arithmetic.
//!
//! Arithmetic operators cannot return an error, so an exhausted budget unwinds to the nearest [`guarded`]. Values
//! are immutable and caches are written only with finished results, so nothing half-built survives the unwinding.

use std::cell::{Cell, OnceCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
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
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    static WORK_SINCE_READING: Cell<u64> = const { Cell::new(0) };
    static SUBDIVISION_LEFT: Cell<u64> = const { Cell::new(0) };
    /// The least by which `SUBDIVISION_LEFT` has exceeded a cost that it allowed.
    static SUBDIVISION_MARGIN: Cell<u64> = const { Cell::new(u64::MAX) };
    /// On a helper's thread, whether its work is no longer wanted.
    static IS_DISMISSED: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// The deadline of a thread, for those that help it.
pub(crate) struct Commission {
    deadline: Option<Instant>,
    is_dismissed: Arc<AtomicBool>,
}

impl Commission {
    pub(crate) fn of_this_thread() -> Commission {
        Commission { deadline: DEADLINE.get(), is_dismissed: Arc::default() }
    }

    /// Binds the calling thread for the rest of its life.
    pub(crate) fn accept(&self) {
        DEADLINE.set(self.deadline);
        IS_WITHIN.set(true);
        IS_DISMISSED.with(|flag| _ = flag.set(self.is_dismissed.clone()));
    }

    /// Lets the time of all helpers run out.
    pub(crate) fn dismiss(&self) {
        self.is_dismissed.store(true, Ordering::Relaxed);
    }
}

/// What work that was done ahead of its turn has taken from the allowance for subdivision.
pub(crate) struct Bill {
    given: u64,
    spent: u64,
    margin: u64,
}

impl Bill {
    /// Runs `work` on an allowance that is at least what will be left at its turn.
    pub(crate) fn run_up<T>(given: u64, work: impl FnOnce() -> T) -> (T, Bill) {
        SUBDIVISION_MARGIN.set(u64::MAX);
        let (result, left) = with_subdivision(given, || (work(), subdivision_left()));
        (result, Bill { given, spent: given - left, margin: SUBDIVISION_MARGIN.get() })
    }

    /// Pays, if all that the work was allowed would also be allowed now. Otherwise it has to be done again.
    pub(crate) fn settle(&self) -> bool {
        let is_valid = self.given - subdivision_left() < self.margin;
        SUBDIVISION_LEFT.set(subdivision_left() - if is_valid { self.spent } else { 0 });
        is_valid
    }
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
    struct Restore(u64);
    impl Drop for Restore {
        fn drop(&mut self) {
            SUBDIVISION_LEFT.set(self.0);
        }
    }
    let _outer = Restore(SUBDIVISION_LEFT.replace(allowance));
    work()
}

pub(crate) fn subdivision_left() -> u64 {
    SUBDIVISION_LEFT.get()
}

pub(crate) fn can_subdivide(cost: u64) -> bool {
    let margin = subdivision_left().saturating_sub(cost);
    if margin > 0 {
        SUBDIVISION_MARGIN.set(SUBDIVISION_MARGIN.get().min(margin));
    }
    margin > 0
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
        || IS_DISMISSED.with(|flag| flag.get().is_some_and(|flag| flag.load(Ordering::Relaxed)))
}

/// Turns an exhausted budget inside `work` into its result.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Decided<T>) -> Decided<T> {
    let outer = IS_GUARDED.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(outer);
    result.unwrap_or_else(|payload| match payload.downcast::<Undecided>() {
        Ok(reason) => Err(*reason),
        Err(panic) => resume_unwind(panic),
    })
}

/// Accounts for one operation that is about to take `work`. Outside [`guarded`] it is always let through.
pub(super) fn spend(work: u64) {
    if !IS_GUARDED.get() {
        return;
    }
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
