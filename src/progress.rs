//! Watching and stopping analyses from another thread.
//!
//! The count and the interruption concern the whole process, as Ctrl-C does. To limit one analysis, give it a [timeout](crate::Options::timeout).

use std::time::Duration;

use crate::{clock, phase};

#[doc(hidden)]
pub use crate::clock::{GRACE_PERIOD, PROGRESS_DELAY, PROGRESS_INTERVAL};

/// How many phases the analyses of this process have worked on so far.
pub fn phases() -> u64 {
    phase::steps_taken()
}

/// Makes all running and later analyses stop soon and report what they know, until [`resume`] is called.
pub fn interrupt() {
    clock::set_interrupted(true);
}

/// Limits the making of CSV, `.hydat` and plots inside `work`. After `timeout`, a table or a plot ends early and says so,
/// and a `.hydat` file is an error. Each gets a moment even if no time is left.
pub fn within<T>(timeout: Option<Duration>, work: impl FnOnce() -> T) -> T {
    clock::Deadline::after(timeout).with_grace_period().bound(work)
}

/// Lets analyses run again after [`interrupt`].
pub fn resume() {
    clock::set_interrupted(false);
}
