//! Watching and stopping analyses from another thread.
//!
//! Both concern the whole process, as Ctrl-C does. To limit one analysis, give it a [timeout](crate::Options::timeout).

use crate::{clock, phase};

#[doc(hidden)]
pub use crate::clock::{PROGRESS_DELAY, PROGRESS_INTERVAL};

/// How many phases the analyses of this process have worked on so far.
pub fn phases() -> u64 {
    phase::steps_taken()
}

/// Makes all running and later analyses stop soon and report what they know, until [`resume`] is called.
pub fn interrupt() {
    clock::set_interrupted(true);
}

/// Lets analyses run again after [`interrupt`].
pub fn resume() {
    clock::set_interrupted(false);
}
