//! Telling a forked child from the process that made a handle, without a system call.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// Higher in a child than in any of its ancestors.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// The process in which something was made. It notices the forks that follow a call of [`watch`].
#[derive(Clone, Copy, Debug)]
pub struct Birthplace(u64);

impl Birthplace {
    /// This process.
    #[inline]
    pub fn here() -> Self {
        Self(FORKS.load(Ordering::Relaxed))
    }

    /// Whether this process is a forked descendant of that one.
    #[inline]
    pub fn is_left(self) -> bool {
        // The count changes only while the process has a single thread.
        FORKS.load(Ordering::Relaxed) != self.0
    }
}

/// Starts to count forks, if that has not begun.
#[allow(unsafe_code)]
pub fn watch() -> io::Result<()> {
    // Not a `Once`, which a fork could leave running for ever. To count a fork twice does no harm.
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    extern "C" fn count() {
        FORKS.fetch_add(1, Ordering::Relaxed);
    }
    if !IS_WATCHING.load(Ordering::Acquire) {
        // SAFETY: the handler only adds to an atomic, which is async-signal-safe.
        unsafe { crate::real::on_fork(count) }?;
        IS_WATCHING.store(true, Ordering::Release);
    }
    Ok(())
}
