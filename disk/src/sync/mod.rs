//! Locks, atomics, threads and the monotonic clock: real, or run by the simulator's scheduler.
//!
//! Whatever the engine's threads share must come from here, or a simulation cannot switch threads
//! at it. What is made inside a simulation is simulated, and everything else is real. Without the
//! feature `sim`, the scheduler's types are empty enums and only the real calls are compiled.

pub mod atomic;
mod locks;
mod monitor;
pub mod thread;
#[cfg(not(feature = "sim"))]
mod unscheduled;

use std::time::Instant;

pub use self::locks::{Guard, Lock, Mutex, MutexGuard, ReadGuard, RwLock, WriteGuard};
pub use self::monitor::{Monitor, MonitorGuard};
#[cfg(not(feature = "sim"))]
use self::unscheduled as scheduler;
#[cfg(feature = "sim")]
use crate::sim::threads as scheduler;

/// The monotonic clock.
#[inline]
pub fn now() -> Instant {
    scheduler::Task::current().map_or_else(Instant::now, scheduler::Task::now)
}

/// Whether a simulation wants writes that may be put off to be made at once, as another thread or a
/// timer could cause at any moment.
#[inline]
pub fn is_hurried() -> bool {
    scheduler::Task::current().is_some_and(scheduler::Task::is_hurried)
}

/// A place where a simulation may run another thread, though nothing is locked or unlocked there.
#[inline]
pub fn switch_point() {
    if let Some(task) = scheduler::Task::current() {
        task.switch();
    }
}
