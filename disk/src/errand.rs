//! How a long call reports to whoever it works for, and learns that it is no longer wanted.
//!
//! The patrons belong to the thread, so no layer between the caller and the loop has to pass them on.

use std::cell::RefCell;
use std::io;
use std::sync::Arc;

/// Someone that a thread works for.
pub trait Patron {
    /// A stage starts, with this much to do.
    fn begin(&self, _stage: &'static str, _total: u64) {}

    /// This much more of it is done.
    fn advance(&self, _amount: u64) {}

    /// Whether the work should stop.
    fn has_left(&self) -> bool {
        false
    }

    /// The connection that it is, for another process to watch.
    fn connection(&self) -> Option<u64> {
        None
    }
}

thread_local! {
    static PATRONS: RefCell<Vec<Arc<dyn Patron>>> = const { RefCell::new(Vec::new()) };
}

/// Does `work` for `patron`, as well as for those that this thread has already.
pub fn run<T>(patron: Arc<dyn Patron>, work: impl FnOnce() -> T) -> T {
    struct Dismiss;
    impl Drop for Dismiss {
        fn drop(&mut self) {
            drop(PATRONS.with_borrow_mut(Vec::pop));
        }
    }
    PATRONS.with_borrow_mut(|patrons| patrons.push(patron));
    let _dismiss = Dismiss;
    work()
}

/// A database may be closed by the destructor of another thread-local value.
fn find<T>(mut ask: impl FnMut(&dyn Patron) -> Option<T>) -> Option<T> {
    PATRONS.try_with(|patrons| patrons.borrow().iter().rev().find_map(|it| ask(&**it))).ok()?
}

fn tell(mut tell: impl FnMut(&dyn Patron)) {
    find::<()>(|patron| {
        tell(patron);
        None
    });
}

/// Starts a stage, which is named for people.
pub fn begin(stage: &'static str, total: u64) {
    tell(|patron| patron.begin(stage, total));
}

/// For work that must go on to its end.
pub fn report(amount: u64) {
    tell(|patron| patron.advance(amount));
}

/// Fails if the work is no longer wanted.
pub fn advance(amount: u64) -> io::Result<()> {
    report(amount);
    if is_called_off() { Err(io::Error::other("its connection was terminated")) } else { Ok(()) }
}

/// Whether any patron has left.
pub fn is_called_off() -> bool {
    find(|patron| patron.has_left().then_some(())).is_some()
}

/// The innermost patron that is a connection.
pub fn connection() -> Option<u64> {
    find(|patron| patron.connection())
}
