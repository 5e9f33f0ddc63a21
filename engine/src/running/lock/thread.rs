//! Which thread asks for a lock, so that one which waits for itself can be told.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

/// Above these bits is the id of the process, for a thread of another one.
const THREAD_BITS: u32 = 40;
/// Set in the thread's number of a request that opens the level of a `transact` closure.
const CLOSURE: u64 = 1 << (THREAD_BITS - 1);

thread_local!(static IS_FOR_CLOSURE: Cell<bool> = const { Cell::new(false) });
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

/// This thread, as a request to the owner names it.
pub(crate) fn wire_thread() -> u64 {
    this_thread() | if is_for_closure() { CLOSURE } else { 0 }
}

/// Marks the request that `send` makes as one for a closure.
pub(crate) fn as_closure<T>(send: impl FnOnce() -> T) -> T {
    IS_FOR_CLOSURE.set(true);
    let reply = send();
    IS_FOR_CLOSURE.set(false);
    reply
}

/// Whether the request that this thread is sending or answering has that mark.
pub(crate) fn is_for_closure() -> bool {
    IS_FOR_CLOSURE.get()
}

/// Makes this thread count as the client's thread that it serves. Zero stands for an unknown one.
pub(crate) fn act_for(process: u32, thread: u64) {
    IS_FOR_CLOSURE.set(thread & CLOSURE != 0);
    let thread = thread & !CLOSURE;
    NUMBER.set(match (process, thread) {
        (0, _) | (_, 0) => unused_number(),
        _ if process == std::process::id() => thread,
        _ => u64::from(process) << THREAD_BITS | thread & ((1 << THREAD_BITS) - 1),
    });
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn acting_for((process, thread): (u32, u64)) -> u64 {
        act_for(process, thread);
        this_thread()
    }

    #[test]
    fn two_clients_count_as_one_thread_only_if_they_are() {
        let (own, other) = (std::process::id(), std::process::id() + 1);
        let known = [(other, 1), (other, 2), (other + 1, 1), (other, 1 | 1 << 20), (own, 1 << 30)];
        assert_eq!(known.map(acting_for), known.map(acting_for));
        assert_eq!(acting_for((own, 7)), 7);

        let unknown = [(0, 1), (0, 1), (other, 0), (other, 0)];
        let numbers: BTreeSet<_> = known.into_iter().chain(unknown).map(acting_for).collect();
        assert_eq!(numbers.len(), known.len() + unknown.len());
    }
}
