//! Makes one question to Z3 fail, so that tests can see what becomes of an `unknown`.

use std::cell::Cell;

use crate::algebra::{Decided, Undecided};

thread_local! {
    static ASKED: Cell<usize> = const { Cell::new(0) };
    static FAILING: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Runs `work` with no answer to the question of this number. Also returns how many were asked.
pub(crate) fn with_unknown_at<T>(number: Option<usize>, work: impl FnOnce() -> T) -> (T, usize) {
    ASKED.set(0);
    FAILING.set(number);
    let result = work();
    FAILING.set(None);
    (result, ASKED.get())
}

pub(super) fn count_question() -> Decided<()> {
    let number = ASKED.replace(ASKED.get() + 1);
    if FAILING.get() == Some(number) { Err(Undecided::Solver("injected".to_owned())) } else { Ok(()) }
}
