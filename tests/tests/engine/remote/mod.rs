//! Working through a database's owner. Both sides are in this process, on the real disk.

mod bad_messages;
mod calls;
mod crowding;
mod descriptors;
mod endings;
mod older_owner;
mod opening;
mod operator;
mod places;
mod process;
mod protocol;
mod relay;
mod suspended;
mod waits;
mod wire;

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tlevel::{Database, Options};

/// An owner, and a client that has attached to it.
struct Pair {
    client: Database,
    owner: Database,
    directory: TempDir,
}

impl Pair {
    fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let owner = serve(directory.path().join("db"));
        Self { client: Database::attach(owner.path()).unwrap(), owner, directory }
    }

    fn await_waiters(&self, count: usize) {
        eventually(|| {
            self.owner.locks().unwrap().iter().filter(|lock| lock.waiting).count() == count
        });
    }
}

fn serve(path: impl Into<PathBuf>) -> Database {
    Options::new().serve(true).cache_size(1 << 20).open(path.into()).unwrap()
}

#[track_caller]
fn eventually(is_so: impl Fn() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < Duration::from_secs(60), "it never came about");
        thread::sleep(Duration::from_millis(2));
    }
}
