//! Stops the search that Z3 is making on another thread.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use z3::{ContextHandle, SatResult, Solver};

/// At most one for each thread, and only while that thread is inside [`check`].
static SEARCHES: Mutex<Vec<(ThreadId, ContextHandle<'static>)>> = Mutex::new(Vec::new());

/// An interrupted search answers `unknown`. One that is just starting may go on until its timeout.
pub(super) fn interrupt(thread: ThreadId) {
    searches().iter().filter(|(owner, _)| *owner == thread).for_each(|(_, handle)| handle.interrupt());
}

/// Checks the solver within reach of [`interrupt`].
pub(super) fn check(solver: &Solver, assumptions: &[z3::ast::Bool]) -> SatResult {
    struct Registration;
    impl Drop for Registration {
        fn drop(&mut self) {
            searches().retain(|(owner, _)| *owner != thread::current().id());
        }
    }
    let handle = solver.get_context().handle();
    // SAFETY: the handle is used only under the lock, and `Registration` removes it under that lock before the borrow
    // of `solver` ends, also when unwinding.
    let handle = unsafe { std::mem::transmute::<ContextHandle<'_>, ContextHandle<'static>>(handle) };
    let _registration = Registration;
    searches().push((thread::current().id(), handle));
    if assumptions.is_empty() { solver.check() } else { solver.check_assumptions(assumptions) }
}

fn searches() -> MutexGuard<'static, Vec<(ThreadId, ContextHandle<'static>)>> {
    SEARCHES.lock().unwrap_or_else(PoisonError::into_inner)
}
