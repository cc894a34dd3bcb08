//! Makes `--timeout` count from the start of the command, and hold while files are read and written.

use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{LazyLock, OnceLock};
use std::time::{Duration, Instant};

use elea::Diagnostic;
use elea::progress::{self, GRACE_PERIOD};

use super::{BAD_INPUT, UNDECIDED, output};

static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);
static TIMEOUT: OnceLock<Duration> = OnceLock::new();

pub fn start_clock() {
    LazyLock::force(&STARTED);
}

pub fn set(timeout: Option<Duration>) {
    timeout.into_iter().for_each(|timeout| _ = TIMEOUT.set(timeout));
}

pub fn left() -> Option<Duration> {
    TIMEOUT.get().map(|timeout| timeout.saturating_sub(STARTED.elapsed()))
}

/// Ends the process if `read` outlasts the timeout. There is nothing to report yet, and no file has been written.
pub fn reading<T>(read: impl FnOnce() -> T) -> T {
    let Some(left) = left() else { return read() };
    let (_reading, finished) = mpsc::channel::<()>();
    _ = std::thread::Builder::new().spawn(move || {
        if finished.recv_timeout(left.max(GRACE_PERIOD)) == Err(RecvTimeoutError::Timeout) {
            output::diagnose(&Diagnostic::timeout("the input was read"));
            std::process::exit(UNDECIDED.into());
        }
    });
    read()
}

pub fn writing<T>(write: impl FnOnce() -> T) -> T {
    progress::within(left(), write)
}

pub fn exit_code(error: &Diagnostic) -> ExitCode {
    ExitCode::from(if error.is_timeout() { UNDECIDED } else { BAD_INPUT })
}
