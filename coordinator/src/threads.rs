//! Helpers for the coordinator's threads: locking, polling, priority and async runtimes.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tokio::runtime::{Builder, Runtime};

/// Locks a mutex and ignores poisoning, so that one thread's panic cannot keep another from stopping the robots.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Polls `condition` every `interval`, until it is true or `timeout` has passed.
pub(crate) fn wait_until(timeout: Duration, interval: Duration, condition: impl Fn() -> bool) {
    let deadline = Instant::now() + timeout;
    while !condition() && Instant::now() < deadline {
        std::thread::sleep(interval);
    }
}

/// Lowers the priority of this thread and of those that it starts, so that they do not delay a frame.
pub(crate) fn lower_priority() {
    // SAFETY: `nice` takes no pointers, so it has no memory requirements. On Linux it affects only the calling thread.
    unsafe { libc::nice(15) };
}

pub(crate) fn single_thread_runtime() -> std::io::Result<Runtime> {
    Builder::new_current_thread().enable_all().build()
}
