//! What happens while an analysis runs: a progress line on a terminal, and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Instant;

use elea::progress::{PROGRESS_DELAY, PROGRESS_INTERVAL};
use signal_hook::consts::SIGINT;

use super::output;

/// The status of a process that SIGINT ended, by the shell's convention.
const KILLED_BY_INTERRUPT: i32 = 128 + SIGINT;
const CLEAR_LINE: &str = "\r\x1b[K";

/// Runs `analysis`. Ctrl-C makes it return what it knows; another one, or one after it, ends the process.
pub fn watched<T>(activity: &str, analysis: impl FnOnce() -> T) -> T {
    supervised(Some(activity), analysis)
}

/// The same without a progress line, for an analysis that writes as it goes.
pub fn interruptible<T>(analysis: impl FnOnce() -> T) -> T {
    supervised(None, analysis)
}

fn supervised<T>(activity: Option<&str>, analysis: impl FnOnce() -> T) -> T {
    let (pressed, ends_process) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    // Without the handlers Ctrl-C ends the process as usual, which is no reason to refuse the work.
    _ = signal_hook::flag::register_conditional_shutdown(SIGINT, KILLED_BY_INTERRUPT, ends_process.clone());
    _ = signal_hook::flag::register(SIGINT, pressed.clone());
    let result = std::thread::scope(|scope| {
        let (_running, finished) = mpsc::channel();
        let (pressed, ends_process) = (&*pressed, &*ends_process);
        _ = std::thread::Builder::new().spawn_scoped(scope, move || watch(activity, finished, pressed, ends_process));
        analysis()
    });
    if ends_process.swap(true, Ordering::SeqCst) {
        elea::progress::resume();
        output::note("interrupted; the report has what was known by then");
    }
    result
}

fn watch(activity: Option<&str>, finished: Receiver<()>, pressed: &AtomicBool, ends_process: &AtomicBool) {
    let has_terminal = io::stderr().is_terminal() && !output::is_dumb_terminal();
    let (start, mut has_drawn) = (Instant::now(), false);
    while finished.recv_timeout(PROGRESS_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        // Tools such as `timeout` send one interrupt twice, so only a signal after this tick counts as the second.
        let is_stopping = pressed.load(Ordering::SeqCst);
        if is_stopping {
            ends_process.store(true, Ordering::SeqCst);
            elea::progress::interrupt();
        }
        if let Some(activity) = activity.filter(|_| has_terminal && start.elapsed() >= PROGRESS_DELAY) {
            let (phases, seconds) = (elea::progress::phases(), start.elapsed().as_secs());
            let hint = if is_stopping { "stopping; Ctrl-C quits" } else { "Ctrl-C reports what is known" };
            // Wrapping is off meanwhile, since only the last row of a wrapped line could be cleared.
            _ = write!(io::stderr(), "{CLEAR_LINE}\x1b[?7l{activity}: {phases} phases, {seconds} s ({hint})\x1b[?7h");
            has_drawn = true;
        }
    }
    if has_drawn {
        _ = write!(io::stderr(), "{CLEAR_LINE}");
    }
}
