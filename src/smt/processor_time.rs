//! How long a thread has been computing, which other load on the machine does not change.

use std::thread::JoinHandle;
use std::time::Duration;

/// `None` if the system does not tell.
#[cfg(target_os = "linux")]
pub(super) fn of(thread: &JoinHandle<()>) -> Option<Duration> {
    use std::os::unix::thread::JoinHandleExt;
    let (mut clock, mut time) = (0, libc::timespec { tv_sec: 0, tv_nsec: 0 });
    // SAFETY: the borrowed handle keeps the thread from being joined or detached, so its id is valid. Both calls write
    // only to the locals that they are given.
    let is_read = unsafe {
        libc::pthread_getcpuclockid(thread.as_pthread_t(), &mut clock) == 0
            && libc::clock_gettime(clock, &mut time) == 0
    };
    is_read.then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn of(_: &JoinHandle<()>) -> Option<Duration> {
    None
}
