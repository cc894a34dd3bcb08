//! Counts effort, and limits it.
//!
//! Effort is counted from what is done: words multiplied, integration steps, Z3's own count of its resources. So it is
//! the same on every machine and under any load, and so is each result. A unit is roughly a nanosecond.
//!
//! Arithmetic operators cannot return an error, so an exhausted budget unwinds to the nearest [`guarded`]. Values
//! are immutable and caches are written only with finished results, so nothing half-built survives the unwinding.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::allowance;
use crate::clock::{self, Deadline};
use crate::undecided::{Decided, Undecided};

pub(crate) type Effort = u64;

pub(crate) const MILLION: Effort = 1_000_000;
pub(crate) const UNLIMITED: Effort = Effort::MAX;

/// The work between two checks that is not counted otherwise. It makes every loop with a check come to an end.
const PER_CHECK: Effort = 4000;
/// An operation of exact arithmetic, and each multiplication of machine words in it.
const PER_OPERATION: Effort = 300;
const PER_WORD: Effort = 2;
/// The most machine-word multiplications that one product of polynomials may take, roughly.
const LARGEST_PRODUCT: u64 = 200_000_000;
/// Arithmetic reads the clock once in this much effort.
const BETWEEN_READINGS: Effort = 1 << 18;

/// What a thread has spent.
#[derive(Clone, Copy, Default)]
struct Count {
    total: Effort,
    /// The part of it that went into validated integration.
    integration: Effort,
    /// How often an allowance was too small.
    shortfalls: u64,
}

/// The values of a [`Count`] at which work has to stop.
#[derive(Clone, Copy)]
struct Limits {
    total: Effort,
    /// For the present [`attempt`], and without integration.
    attempt: Effort,
    /// All allowances are multiplied by this.
    scale: u64,
}

/// What is left for cutting boxes of parameters.
#[derive(Clone, Copy)]
struct Subdivision {
    left: Effort,
    /// The least by which `left` has exceeded a cost that it allowed.
    margin: Effort,
}

thread_local! {
    static COUNT: Cell<Count> = const { Cell::new(Count { total: 0, integration: 0, shortfalls: 0 }) };
    static LIMITS: Cell<Limits> = const { Cell::new(Limits { total: UNLIMITED, attempt: UNLIMITED, scale: 1 }) };
    static SUBDIVISION: Cell<Subdivision> = const { Cell::new(Subdivision { left: 0, margin: UNLIMITED }) };
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with another value in a cell of the thread, and restores the cell also when unwinding.
pub(crate) fn with<V: Copy, T>(cell: &'static std::thread::LocalKey<Cell<V>>, value: V, work: impl FnOnce() -> T) -> T {
    struct Restore<V: Copy + 'static>(&'static std::thread::LocalKey<Cell<V>>, V);
    impl<V: Copy> Drop for Restore<V> {
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }
    let _outer = Restore(cell, cell.replace(value));
    work()
}

// ---- Counting

/// By this thread so far, with what others have done for it.
pub(crate) fn spent() -> Effort {
    COUNT.get().total
}

pub(crate) fn charge(effort: Effort) {
    COUNT.set(Count { total: spent().saturating_add(effort), ..COUNT.get() });
}

/// An [`attempt`] does not end for this effort. No other method could do without it, and it has limits of its own.
pub(crate) fn charge_integration(effort: Effort) {
    COUNT.set(Count { integration: COUNT.get().integration + effort, ..COUNT.get() });
    charge(effort);
}

/// Accounts for one operation of arithmetic that is about to multiply so many words. Outside [`guarded`] it is always
/// let through.
pub(crate) fn spend(words: u64) {
    let before = spent();
    charge(PER_OPERATION.saturating_add(words.min(LARGEST_PRODUCT) * PER_WORD));
    if !IS_GUARDED.get() {
        return;
    }
    let reason = match () {
        () if words > LARGEST_PRODUCT => Undecided::TooLarge,
        () if left() == 0 => Undecided::OutOfEffort,
        () if before / BETWEEN_READINGS != spent() / BETWEEN_READINGS && clock::is_time_up() => Undecided::Timeout,
        () => return,
    };
    resume_unwind(Box::new(reason));
}

/// For work whose result goes into a cache that threads share. Who does it first must not bear on any count.
pub(crate) fn uncounted<T>(work: impl FnOnce() -> T) -> T {
    with(&COUNT, COUNT.get(), || with(&LIMITS, Limits { total: UNLIMITED, attempt: UNLIMITED, scale: 1 }, work))
}

// ---- Asking

pub(crate) fn left() -> Effort {
    let (count, limits) = (COUNT.get(), LIMITS.get());
    limits.total.saturating_sub(count.total).min(limits.attempt.saturating_sub(count.total - count.integration))
}

/// Whether work may go on.
pub(crate) fn check() -> Decided<()> {
    charge(PER_CHECK);
    if clock::is_time_up() {
        return Err(Undecided::Timeout);
    }
    if left() == 0 { Err(Undecided::OutOfEffort) } else { Ok(()) }
}

/// Turns an exhausted budget inside `work` into its result.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Decided<T>) -> Decided<T> {
    let result = with(&IS_GUARDED, true, || catch_unwind(AssertUnwindSafe(work)));
    result.unwrap_or_else(|payload| match payload.downcast::<Undecided>() {
        Ok(reason) => Err(*reason),
        Err(panic) => resume_unwind(panic),
    })
}

// ---- Limiting

/// Lets `work` spend one of the [`allowance`]s, at the present scale, or what is left if that is less.
pub(crate) fn limited<T>(allowance: Effort, work: impl FnOnce() -> T) -> T {
    let (outer, end) = (LIMITS.get(), spent().saturating_add(scaled(allowance)));
    let result = with(&LIMITS, Limits { total: end.min(outer.total), ..outer }, work);
    if spent() >= end {
        note_shortfall();
    }
    result
}

/// For work that no scheduler would run again. With a timeout it gets half of the time that is left instead.
pub(crate) fn limited_without_timeout<T>(allowance: Effort, work: impl FnOnce() -> T) -> T {
    if clock::has_timeout() { share(2, work) } else { limited(allowance, work) }
}

/// Gives `work` one of so many equal parts of the effort and of the time that are left, so that others get their turn.
pub(crate) fn share<T>(parts: u32, work: impl FnOnce() -> T) -> T {
    let outer = LIMITS.get();
    let part = outer.total.saturating_sub(spent()) / Effort::from(parts) / outer.scale;
    Deadline::of_this_thread().share(parts).bound(|| limited(part, work))
}

/// `None` if `work` needs more than `effort`, and is to be done again with more. So no result depends on `effort`.
pub(crate) fn attempt<T>(effort: Effort, work: impl FnOnce() -> T) -> Option<T> {
    let without_integration = || spent() - COUNT.get().integration;
    let (outer, end) = (LIMITS.get(), without_integration().saturating_add(effort));
    let result = with(&LIMITS, Limits { attempt: end.min(outer.attempt), ..outer }, work);
    (without_integration() < end).then_some(result)
}

/// Gives `work` a moment of its own even if all is spent, so that what was found can be put together.
pub(crate) fn with_grace<T>(work: impl FnOnce() -> T) -> T {
    let outer = LIMITS.get();
    let limits = Limits { total: outer.total.max(spent().saturating_add(allowance::GRACE)), ..outer };
    Deadline::of_this_thread().with_grace_period().replace(|| with(&LIMITS, limits, work))
}

/// Multiplies all allowances inside `work`.
pub(crate) fn with_scale<T>(factor: u64, work: impl FnOnce() -> T) -> T {
    with(&LIMITS, Limits { scale: scaled(factor), ..LIMITS.get() }, work)
}

pub(crate) fn scaled(allowance: u64) -> u64 {
    allowance.saturating_mul(LIMITS.get().scale)
}

/// Says that a larger scale might have given a better result.
pub(crate) fn note_shortfall() {
    COUNT.set(Count { shortfalls: shortfalls() + 1, ..COUNT.get() });
}

pub(crate) fn shortfalls() -> u64 {
    COUNT.get().shortfalls
}

// ---- Subdivision

/// Lets `work` spend from `left` on cutting boxes of parameters.
pub(crate) fn with_subdivision<T>(left: &mut Effort, work: impl FnOnce() -> T) -> T {
    with(&SUBDIVISION, Subdivision { left: *left, margin: UNLIMITED }, || {
        let result = work();
        *left = SUBDIVISION.get().left;
        result
    })
}

pub(crate) fn can_subdivide(cost: Effort) -> bool {
    let Subdivision { left, margin } = SUBDIVISION.get();
    if cost < left {
        SUBDIVISION.set(Subdivision { left, margin: margin.min(left - cost) });
    } else if left > 0 {
        note_shortfall();
    }
    cost < left
}

/// Returns whether there was enough left.
pub(crate) fn pay_for_subdivision(cost: Effort) -> bool {
    let pay = || SUBDIVISION.set(Subdivision { left: SUBDIVISION.get().left - cost, ..SUBDIVISION.get() });
    can_subdivide(cost).then(pay).is_some()
}

// ---- Tasks that any thread may do

/// The budget of each task of a walk. It is fixed beforehand, so a task goes the same wherever and whenever it is done.
#[derive(Clone, Copy)]
pub(crate) struct TaskBudget {
    limits: Limits,
    deadline: Deadline,
    /// At least what will be left for subdivision at the task's turn.
    subdivision: Effort,
}

/// The effort that a task has used.
pub(crate) struct Usage {
    count: Count,
    subdivision_given: Effort,
    subdivision: Subdivision,
}

impl TaskBudget {
    pub(crate) fn of_this_thread() -> TaskBudget {
        let limits = Limits { total: left(), attempt: UNLIMITED, ..LIMITS.get() };
        TaskBudget { limits, deadline: Deadline::of_this_thread(), subdivision: SUBDIVISION.get().left }
    }

    /// With what is now left for subdivision.
    pub(crate) fn updated(self) -> TaskBudget {
        TaskBudget { subdivision: SUBDIVISION.get().left, ..self }
    }

    pub(crate) fn run<T>(self, task: impl FnOnce() -> T) -> (T, Usage) {
        let counted = || {
            let result = self.deadline.replace(task);
            (result, Usage { count: COUNT.get(), subdivision_given: self.subdivision, subdivision: SUBDIVISION.get() })
        };
        let subdivision = Subdivision { left: self.subdivision, margin: UNLIMITED };
        with(&COUNT, Count::default(), || with(&LIMITS, self.limits, || with(&SUBDIVISION, subdivision, counted)))
    }
}

impl Usage {
    /// Charges it to this thread, if every subdivision that the task was allowed would also be allowed now. Otherwise
    /// the task has to be done again.
    pub(crate) fn settle(&self) -> bool {
        let Subdivision { left, margin } = SUBDIVISION.get();
        let used_meanwhile = self.subdivision_given - left;
        if used_meanwhile >= self.subdivision.margin {
            return false;
        }
        let margin = margin.min(self.subdivision.margin - used_meanwhile);
        SUBDIVISION.set(Subdivision { left: self.subdivision.left - used_meanwhile, margin });
        charge(self.count.total - self.count.integration);
        charge_integration(self.count.integration);
        COUNT.set(Count { shortfalls: shortfalls() + self.count.shortfalls, ..COUNT.get() });
        true
    }
}
