//! Ways to put connections in a known order. They watch the lock table, and never trust a delay.

use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tlevel::sim::SimDisk;
use tlevel::{
    Connection, ConnectionId, Database, Error, Isolation, Key, LockMode, Options, Result, Settings,
    Snapshot,
};

pub const AT_ONCE: Option<Duration> = Some(Duration::ZERO);
pub const AN_HOUR: Option<Duration> = Some(Duration::from_secs(3600));
/// Turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(30);

pub fn database() -> Database {
    database_with(|_| ())
}

pub fn database_with(change: impl FnOnce(&mut Settings)) -> Database {
    let mut settings = Settings::default();
    change(&mut settings);
    Options::new().simulated_disk(&SimDisk::new(1)).initial_settings(settings).open("/db").unwrap()
}

pub fn connect(db: &Database, isolation: Isolation) -> Connection {
    let mut conn = db.connect();
    conn.set_isolation(isolation).unwrap();
    conn
}

/// A connection at level 1.
pub fn begun(db: &Database, isolation: Isolation) -> Connection {
    let mut conn = connect(db, isolation);
    conn.tstart().unwrap();
    conn
}

/// A serializable transaction that has set `key` to 1.
pub fn writing(db: &Database, key: &Key) -> Connection {
    let mut conn = begun(db, Isolation::Serializable);
    conn.set(key, 1).unwrap();
    conn
}

/// A connection that holds a `LOCK`.
pub fn holding(db: &Database, key: &Key, mode: LockMode) -> Connection {
    let mut conn = db.connect();
    assert!(conn.lock(key, mode, AT_ONCE).unwrap());
    conn
}

/// Whether a newcomer would get this `LOCK` at once.
pub fn can_lock(db: &Database, key: &Key, mode: LockMode) -> bool {
    db.connect().lock(key, mode, AT_ONCE).unwrap()
}

/// Whether a newcomer's transaction would have to wait to do `work`. It is rolled back.
#[track_caller]
pub fn would_wait<T>(
    db: &Database,
    isolation: Isolation,
    work: impl FnOnce(&mut Connection) -> Result<T>,
) -> bool {
    let mut conn = begun(db, isolation);
    conn.set_lock_timeout(AT_ONCE);
    match work(&mut conn) {
        Ok(_) => false,
        Err(Error::LockTimeout) => true,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
pub fn write_would_wait(db: &Database, key: &Key) -> bool {
    would_wait(db, Isolation::Serializable, |conn| conn.set(key, 0))
}

/// A node's number. No value counts as 0.
pub fn number(conn: &mut Connection, key: &Key) -> Result<i64> {
    Ok(conn.get_as(key)?.unwrap_or(0))
}

#[track_caller]
pub fn committed(db: &Database, key: &Key) -> Option<i64> {
    db.snapshot().unwrap().get_as(key).unwrap()
}

#[track_caller]
pub fn shown(snapshot: &Snapshot) -> Vec<String> {
    let show = |node: tlevel::Node| format!("{}={}", node.key, node.value.escape_ascii());
    snapshot.range(..).map(|node| show(node.unwrap())).collect()
}

pub fn is_waiting(db: &Database, id: ConnectionId) -> bool {
    db.locks().unwrap().iter().any(|lock| lock.waiting && lock.connection == id)
}

#[track_caller]
pub fn until(mut reached: impl FnMut() -> bool) {
    let started = Instant::now();
    while !reached() {
        assert!(started.elapsed() < PATIENCE, "a call neither ended nor got where it should");
        thread::sleep(Duration::from_micros(200));
    }
}

/// A connection's work on a thread of its own.
pub struct Call<T> {
    pub id: ConnectionId,
    thread: JoinHandle<(T, Connection)>,
}

impl<T: Send + 'static> Call<T> {
    /// Returns once the work has ended or waits for a lock.
    #[track_caller]
    pub fn start(
        db: &Database,
        mut conn: Connection,
        work: impl FnOnce(&mut Connection) -> T + Send + 'static,
    ) -> Self {
        let (id, thread) = (conn.id(), thread::spawn(move || (work(&mut conn), conn)));
        until(|| thread.is_finished() || is_waiting(db, id));
        Self { id, thread }
    }

    /// As [`Self::start`], for work that must wait.
    #[track_caller]
    pub fn blocked(
        db: &Database,
        conn: Connection,
        work: impl FnOnce(&mut Connection) -> T + Send + 'static,
    ) -> Self {
        let call = Self::start(db, conn, work);
        assert!(!call.thread.is_finished(), "the call did not wait");
        call
    }

    #[track_caller]
    pub fn finish(self) -> (T, Connection) {
        until(|| self.thread.is_finished());
        self.thread.join().unwrap()
    }

    /// Drops the connection too.
    #[track_caller]
    pub fn result(self) -> T {
        self.finish().0
    }
}

/// A `LOCK` without a timeout that has to wait.
#[track_caller]
pub fn awaiting(db: &Database, conn: Connection, key: Key, mode: LockMode) -> Call<Result<bool>> {
    Call::blocked(db, conn, move |conn| conn.lock(&key, mode, None))
}
