//! Waiting for other processes: for a turn at a database, or for a lock in it.

use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::{Result, anyhow};
use tlevel::{Connection, Database, Error};
use tlevel_formats::text;

use crate::console::failure::Advice;
use crate::console::output;

/// A shorter wait is not worth a word.
pub const UNNOTICED: Duration = Duration::from_secs(1);
/// How long to sleep before looking again.
pub const POLL: Duration = Duration::from_millis(10);
/// How long one attempt may take.
const ATTEMPT: Duration = Duration::from_millis(250);

/// One wait for a turn at a database, however many tries it takes.
pub struct Turn {
    limit: Duration,
    start: Instant,
    has_told: bool,
}

impl Turn {
    pub fn within(limit: Duration) -> Self {
        Self { limit, start: Instant::now(), has_told: false }
    }

    pub fn limit(&self) -> Duration {
        self.limit
    }

    pub fn is_overdue(&self) -> bool {
        self.start.elapsed() >= self.limit
    }

    /// Repeats `attempt`, which may wait for as long as it is told, while the database is in use.
    pub fn take<T>(
        &mut self,
        is_hopeless: impl Fn() -> bool,
        attempt: impl Fn(Duration) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Self { limit, start, .. } = *self;
        loop {
            match attempt(ATTEMPT.min(limit.saturating_sub(start.elapsed()))) {
                Err(error @ Error::InUse { .. }) if !self.is_overdue() && !is_hopeless() => {
                    if start.elapsed() >= UNNOTICED && !mem::replace(&mut self.has_told, true) {
                        output::notice(format_args!("{error}; waiting up to {limit:?} for it"));
                    }
                    thread::sleep(POLL);
                }
                outcome => return outcome,
            }
        }
    }
}

/// A connection that waits only so long for each of the others' transactions, and says so.
pub struct Patient<'a> {
    pub connection: Connection,
    db: &'a Database,
    limit: Duration,
}

impl<'a> Patient<'a> {
    pub fn new(db: &'a Database, mut connection: Connection, limit: Duration) -> Self {
        connection.set_lock_timeout(Some(limit.min(UNNOTICED)));
        Self { connection, db, limit }
    }

    /// `update` runs a second time if a lock holds it up, so that must have left nothing changed.
    #[inline]
    pub fn update<T>(&mut self, update: impl Fn(&mut Connection) -> Result<T, Error>) -> Result<T> {
        match update(&mut self.connection) {
            Err(Error::LockTimeout) => self.wait_on(&update),
            outcome => Ok(outcome?),
        }
    }

    #[cold]
    fn wait_on<T>(&mut self, update: &dyn Fn(&mut Connection) -> Result<T, Error>) -> Result<T> {
        let (limit, mut outcome) = (self.limit, Err(Error::LockTimeout));
        if limit > UNNOTICED {
            output::notice(format_args!(
                "another connection's transaction is in the way; waiting up to {limit:?} for it"
            ));
            self.connection.set_lock_timeout(Some(limit - UNNOTICED));
            outcome = update(&mut self.connection);
            self.connection.set_lock_timeout(Some(UNNOTICED));
        }
        outcome.map_err(|error| match error {
            Error::LockTimeout => anyhow!(error).context(Advice(format!(
                "`tlevel locks {}` shows who holds it, and --wait allows more time",
                text::shell_word(&self.db.path().to_string_lossy())
            ))),
            _ => error.into(),
        })
    }
}
