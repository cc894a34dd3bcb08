//! How many threads an analysis may keep busy.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, Scope, ScopedJoinHandle};

/// Exact arithmetic recurses as deeply as its formulas nest. Untouched stack costs no memory.
const STACK_BYTES: usize = 128 << 20;

thread_local! {
    static HELPERS: Cell<usize> = const { Cell::new(0) };
}

/// Lets `work` start this many threads beside its own. They start none themselves.
pub(crate) fn with_helpers<T>(helpers: usize, work: impl FnOnce() -> T) -> T {
    let outer = HELPERS.replace(helpers);
    let result = work();
    HELPERS.set(outer);
    result
}

pub(crate) fn helpers() -> usize {
    HELPERS.get()
}

pub(crate) fn builder() -> thread::Builder {
    thread::Builder::new().stack_size(STACK_BYTES)
}

/// `None` if the system refuses a thread. The others then do its share.
pub(crate) fn start<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Option<ScopedJoinHandle<'scope, T>> {
    builder().spawn_scoped(scope, work).ok()
}

/// The results are in the order of the items, however the work was shared.
pub(crate) fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let share = || {
        let places = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        places.map_while(|place| Some((place, work(items.get(place)?)))).collect::<Vec<_>>()
    };
    let mut results = thread::scope(|scope| {
        let threads: Vec<_> = (1..items.len()).take(helpers()).filter_map(|_| start(scope, share)).collect();
        let mut results = share();
        for thread in threads {
            results.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(place, _)| *place);
    results.into_iter().map(|(_, result)| result).collect()
}
