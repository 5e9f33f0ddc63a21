//! Which thread asks for a lock, for the guess that one is waiting for itself.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

/// Above these bits is the id of the process, for a thread of another one.
const THREAD_BITS: u32 = 40;

thread_local!(static NUMBER: Cell<u64> = Cell::new(unused_number()));

fn unused_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A unique number for this thread. An address would not do, since another thread could reuse it.
#[inline]
pub(crate) fn this_thread() -> u64 {
    tlevel_disk::sync::thread::simulated_number().unwrap_or_else(|| NUMBER.get())
}

/// Makes this thread count as the client's thread that it serves. Zero stands for an unknown one.
pub(crate) fn act_for(process: u32, thread: u64) {
    NUMBER.set(match (process, thread) {
        (0, _) | (_, 0) => unused_number(),
        _ if process == std::process::id() => thread,
        _ => u64::from(process) << THREAD_BITS | thread & ((1 << THREAD_BITS) - 1),
    });
}
