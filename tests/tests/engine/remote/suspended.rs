//! An owner in another process that is stopped by a signal, and one that is only slow.

#![allow(unsafe_code)]

use std::io::{ErrorKind, Read};
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tempfile::TempDir;
use tlevel::{Database, Error, LockMode, Options, Result, key};

use super::{Pair, eventually, serve};
use crate::apart::{is_apart, this_test};
use crate::rig::contents;

const WAIT: Duration = Duration::from_secs(2);

struct Owner {
    process: Child,
    directory: TempDir,
}

impl Owner {
    /// In the process that it starts, this serves until the test's process has gone.
    fn start() -> Self {
        if is_apart() {
            let _db = serve("db");
            std::process::exit(std::io::stdin().read(&mut [0]).is_err().into());
        }
        let (directory, mut command) = (tempfile::tempdir().unwrap(), this_test());
        command.current_dir(&directory).stdin(Stdio::piped()).stdout(Stdio::null());
        let owner = Self { process: command.spawn().unwrap(), directory };
        eventually(|| Database::attach(owner.path()).is_ok());
        owner
    }

    fn path(&self) -> PathBuf {
        self.directory.path().join("db")
    }

    fn attach(&self) -> Result<Database> {
        Options::new().attach(true).wait(WAIT).open(self.path())
    }

    fn signal(&self, signal: i32) {
        // SAFETY: it takes integers, and the id is that of a child which has not been waited for.
        assert_eq!(unsafe { libc::kill(self.process.id() as i32, signal) }, 0);
    }

    fn suspend(&self) {
        self.signal(libc::SIGSTOP);
        // SAFETY: it takes integers, and no status is asked for.
        unsafe { libc::waitpid(self.process.id() as i32, std::ptr::null_mut(), libc::WUNTRACED) };
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

#[track_caller]
fn timed_out<T>(outcome: Result<T>) {
    let outcome = outcome.map(drop);
    assert!(
        matches!(&outcome, Err(Error::Io(it)) if it.kind() == ErrorKind::TimedOut),
        "{outcome:?}"
    );
}

#[track_caller]
fn in_one_wait(work: impl FnOnce()) {
    let started = Instant::now();
    work();
    assert!((WAIT / 2..WAIT * 2).contains(&started.elapsed()), "{:?}", started.elapsed());
}

#[test]
fn attaching_to_a_suspended_owner_fails_in_time() {
    let owner = Owner::start();
    owner.suspend();
    in_one_wait(|| timed_out(owner.attach()));
}

#[test]
fn all_calls_together_wait_once_and_new_connections_work_when_the_owner_is_back() {
    let owner = Owner::start();
    let db = owner.attach().unwrap();
    let (mut committing, mut open, snapshot) = (db.connect(), db.connect(), db.snapshot().unwrap());
    committing.tstart().and(committing.set(&key!("A"), 1)).unwrap();
    open.tstart().and(open.set(&key!("B"), 1)).unwrap();
    owner.suspend();
    in_one_wait(|| {
        assert!(matches!(committing.tcommit(), Err(Error::OutcomeUnknown(_))));
        // This one is not sent, so its outcome is known.
        timed_out(open.tcommit());
        timed_out(snapshot.globals());
        timed_out(db.connect().tstart());
        timed_out(db.status());
    });
    owner.signal(libc::SIGCONT);
    eventually(|| db.connections().is_ok_and(|all| all.is_empty()));
    assert_eq!(db.connect().get(&key!("B")).unwrap(), None);
    timed_out(open.set(&key!("B"), 2));
}

#[test]
fn a_request_too_big_for_the_socket_fails_in_time_and_has_not_committed() {
    let owner = Owner::start();
    let db = owner.attach().unwrap();
    let mut conn = db.connect();
    owner.suspend();
    in_one_wait(|| timed_out(conn.set(&key!("Big"), vec![0; 8 << 20])));
    owner.signal(libc::SIGCONT);
    eventually(|| db.connections().is_ok_and(|all| all.is_empty()));
    assert!(contents(&db).is_empty());
}

#[test]
fn a_close_and_a_wait_for_a_lock_end_in_time() {
    let owner = Owner::start();
    let db = owner.attach().unwrap();
    let (mut holder, mut waiter, _idle) = (db.connect(), db.connect(), db.connect());
    holder.lock(&key!("A"), LockMode::Exclusive, None).unwrap();
    let waiting = thread::spawn(move || waiter.lock(&key!("A"), LockMode::Shared, None));
    eventually(|| db.locks().unwrap().len() == 2);
    owner.suspend();
    in_one_wait(|| {
        timed_out(db.close());
        assert!(matches!(waiting.join().unwrap(), Err(Error::Closed)));
    });
}

#[test]
fn an_owner_whose_socket_is_gone_is_still_told_from_a_suspended_one() {
    let owner = Owner::start();
    let db = owner.attach().unwrap();
    let (mut holder, mut waiter) = (db.connect(), db.connect());
    holder.lock(&key!("A"), LockMode::Exclusive, None).unwrap();
    fs::remove_file(owner.path().join("socket")).unwrap();
    assert!(!waiter.lock(&key!("A"), LockMode::Shared, Some(WAIT * 3 / 2)).unwrap());
    owner.suspend();
    in_one_wait(|| timed_out(waiter.globals()));
}

#[test]
fn a_running_owner_may_take_longer_than_the_timeout() {
    let pair = Pair::new();
    let mut holder = pair.owner.connect();
    holder.lock(&key!("A"), LockMode::Exclusive, None).unwrap();
    let db = Options::new().attach(true).owner_timeout(WAIT).open(pair.owner.path()).unwrap();
    assert!(!db.connect().lock(&key!("A"), LockMode::Shared, Some(WAIT * 2)).unwrap());
}
