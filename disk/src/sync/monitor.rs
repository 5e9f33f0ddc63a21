//! The standard library's mutex and condition variable, as a pair.

use std::any::type_name;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Instant;

use super::locks::{Guard, Lock};
use super::scheduler::Signal;

/// A value that threads wait on. It wakes all of them in one system call, where `parking_lot` wakes
/// each in its turn. A panic does not poison it.
#[derive(Debug)]
pub struct Monitor<T> {
    value: Lock<Mutex<T>>,
    real: Condvar,
    notified: Option<Signal>,
}

/// A locked [`Monitor`].
pub type MonitorGuard<'a, T> = Guard<MutexGuard<'a, T>>;

impl<T: Default> Default for Monitor<T> {
    fn default() -> Self {
        Self { value: Lock::default(), real: Condvar::new(), notified: Signal::if_simulated() }
    }
}

impl<T> Monitor<T> {
    /// Waits for the lock.
    #[inline]
    pub fn lock(&self) -> MonitorGuard<'_, T> {
        self.value.acquire(
            |real| real.lock().unwrap_or_else(PoisonError::into_inner),
            |real| match real.try_lock() {
                Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
                attempt => attempt.ok(),
            },
        )
    }

    /// Unlocks, waits for a notification or the deadline, and locks again. It may return early.
    pub fn wait<'a>(
        &'a self,
        guard: MonitorGuard<'a, T>,
        deadline: Option<Instant>,
    ) -> MonitorGuard<'a, T> {
        let Guard { real, mut announcement } = guard;
        if let Some((notified, freed)) = self.notified.zip(announcement.0.take()) {
            // No thread runs between the unlock and the wait, or its notification would be missed.
            drop(real);
            freed.wake_all();
            notified.wait(type_name::<T>(), deadline);
            return self.lock();
        }
        let real = match deadline.map(|at| at.saturating_duration_since(Instant::now())) {
            None => self.real.wait(real).unwrap_or_else(PoisonError::into_inner),
            Some(left) => {
                self.real.wait_timeout(real, left).unwrap_or_else(PoisonError::into_inner).0
            }
        };
        Guard { real, announcement }
    }

    /// Wakes every thread that waits.
    #[inline]
    pub fn notify_all(&self) {
        match self.notified {
            None => self.real.notify_all(),
            Some(notified) => notified.wake_all(),
        }
    }
}
