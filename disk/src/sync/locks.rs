//! Locks. A simulated thread only ever tries the real lock, and waits in the scheduler.

use std::any::type_name;
use std::ops::{Deref, DerefMut};

use super::scheduler::Signal;

/// A real lock of any kind, which a simulated thread can wait for.
#[derive(Debug)]
pub struct Lock<L> {
    pub(super) real: L,
    /// Raised at each unlock.
    freed: Option<Signal>,
}

/// A real lock's guard, which tells the scheduler when it is dropped.
pub struct Guard<G> {
    // Dropped in this order, so the lock is free by the time that another thread runs.
    pub(super) real: G,
    pub(super) announcement: Announcement,
}

pub(super) struct Announcement(pub Option<Signal>);

impl Drop for Announcement {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(freed) = self.0 {
            freed.wake_all();
            freed.switch();
        }
    }
}

impl<L> Lock<L> {
    /// Takes over a lock that nobody holds.
    pub fn around(real: L) -> Self {
        Self { real, freed: Signal::if_simulated() }
    }

    /// Takes the lock: with `wait` on a real thread, and with `attempt` on a simulated one.
    #[inline(always)]
    pub fn acquire<'a, G>(
        &'a self,
        wait: impl FnOnce(&'a L) -> G,
        attempt: impl Fn(&'a L) -> Option<G>,
    ) -> Guard<G> {
        let real = match self.freed {
            None => wait(&self.real),
            Some(freed) => take_turn(freed, type_name::<L>(), || attempt(&self.real)),
        };
        Guard { real, announcement: Announcement(self.freed) }
    }
}

#[cold]
fn take_turn<G>(freed: Signal, name: &'static str, attempt: impl Fn() -> Option<G>) -> G {
    freed.switch();
    loop {
        match attempt() {
            Some(guard) => return guard,
            None => freed.wait(name, None),
        };
    }
}

impl<L: Default> Default for Lock<L> {
    fn default() -> Self {
        Self::around(L::default())
    }
}

impl<G: Deref> Deref for Guard<G> {
    type Target = G::Target;

    #[inline(always)]
    fn deref(&self) -> &G::Target {
        &self.real
    }
}

impl<G: DerefMut> DerefMut for Guard<G> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut G::Target {
        &mut self.real
    }
}

/// `parking_lot`'s mutex.
pub type Mutex<T> = Lock<parking_lot::Mutex<T>>;
/// Its guard.
pub type MutexGuard<'a, T> = Guard<parking_lot::MutexGuard<'a, T>>;

impl<T> Mutex<T> {
    /// An unlocked one.
    pub fn new(value: T) -> Self {
        Self::around(value.into())
    }

    /// Waits for the lock.
    #[inline(always)]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.acquire(|real| real.lock(), |real| real.try_lock())
    }

    /// `None` if it is held.
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        super::switch_point();
        Some(Guard { real: self.real.try_lock()?, announcement: Announcement(self.freed) })
    }

    /// The value, which nobody else can reach.
    pub fn get_mut(&mut self) -> &mut T {
        self.real.get_mut()
    }
}

/// `parking_lot`'s reader-writer lock. In a simulation, a writer that waits does not hold up new
/// readers as it does on real threads.
pub type RwLock<T> = Lock<parking_lot::RwLock<T>>;
/// Its shared guard.
pub type ReadGuard<'a, T> = Guard<parking_lot::RwLockReadGuard<'a, T>>;
/// Its exclusive guard.
pub type WriteGuard<'a, T> = Guard<parking_lot::RwLockWriteGuard<'a, T>>;

impl<T> RwLock<T> {
    /// An unlocked one.
    pub fn new(value: T) -> Self {
        Self::around(value.into())
    }

    /// Waits for a shared lock.
    #[inline]
    pub fn read(&self) -> ReadGuard<'_, T> {
        self.acquire(|real| real.read(), |real| real.try_read())
    }

    /// Waits for the exclusive lock.
    #[inline]
    pub fn write(&self) -> WriteGuard<'_, T> {
        self.acquire(|real| real.write(), |real| real.try_write())
    }
}
