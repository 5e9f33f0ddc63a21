//! How far a long call has come.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use tlevel_disk::errand::{self, Patron};

/// Shows another thread how far a long call has come. Give a clone to the call's options, or make the
/// call [`during`](Self::during) it.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Shared>);

/// A part of a long call.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stage {
    /// A word or two for people, which may change in any release.
    pub name: &'static str,
    /// How much of it is done, from 0 to 1.
    pub share: f64,
}

#[derive(Debug, Default)]
struct Shared {
    stage: Mutex<(&'static str, u64)>,
    done: AtomicU64,
}

impl Progress {
    /// One that no call has used yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// What the call is doing. `None` before it starts.
    pub fn stage(&self) -> Option<Stage> {
        let (name, total) = *self.0.stage.lock().unwrap_or_else(PoisonError::into_inner);
        let share = self.0.done.load(Relaxed) as f64 / total.max(1) as f64;
        (!name.is_empty()).then_some(Stage { name, share: share.min(1.0) })
    }

    /// Runs `work`, and follows the checks, backups, restores, repairs, compactions and scrubs that it
    /// makes on this thread. One that an owner makes for an attached process reports nothing.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        errand::run(Arc::new(Following(self.clone())), work)
    }

    pub(crate) fn begin(&self, name: &'static str, total: u64) {
        self.reach(0);
        *self.0.stage.lock().unwrap_or_else(PoisonError::into_inner) = (name, total);
    }

    #[inline]
    pub(crate) fn reach(&self, done: u64) {
        self.0.done.store(done, Relaxed);
    }
}

struct Following(Progress);

impl Patron for Following {
    fn begin(&self, stage: &'static str, total: u64) {
        self.0.begin(stage, total);
    }

    fn advance(&self, amount: u64) {
        self.0.0.done.fetch_add(amount, Relaxed);
    }
}

/// Clones are equal.
impl PartialEq for Progress {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Progress {}
