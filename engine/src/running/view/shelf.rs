//! The last view, for as long as it holds all that has committed.
//!
//! Threads take it from slots of their own, each with its own count of references. So they need no
//! latch, and do not write to the same memory.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use tlevel_disk::sync::Mutex;

use super::View;
use crate::running::lock::this_thread;

const SLOTS: usize = u8::BITS as usize;

/// A handle to a view.
#[derive(Clone)]
pub(crate) struct Lease(Arc<CachePadded<Arc<View>>>);

impl Lease {
    pub(super) fn of(view: Arc<View>) -> Self {
        Self(Arc::new(CachePadded::new(view)))
    }
}

impl Deref for Lease {
    type Target = View;

    #[inline]
    fn deref(&self) -> &View {
        &self.0
    }
}

#[derive(Default)]
pub(crate) struct Shelf {
    slots: [CachePadded<Mutex<Option<Lease>>>; SLOTS],
    /// A bit for each slot that is filled.
    filled: AtomicU8,
}

#[inline]
fn own_slot() -> usize {
    this_thread() as usize % SLOTS
}

impl Shelf {
    #[inline]
    pub(super) fn get(&self) -> Option<Lease> {
        self.slots[own_slot()].lock().clone()
    }

    /// Must be called under the latch, as [`Self::clear`] is.
    pub(super) fn put(&self, view: Arc<View>) -> Lease {
        let (slot, lease) = (own_slot(), Lease::of(view));
        self.filled.fetch_or(1 << slot, Relaxed);
        self.slots[slot].lock().insert(lease).clone()
    }

    pub(super) fn clear(&self) {
        let filled = self.filled.swap(0, Relaxed);
        for slot in (0..SLOTS).filter(|slot| filled & 1 << slot != 0) {
            let _lease = self.slots[slot].lock().take();
        }
    }
}
