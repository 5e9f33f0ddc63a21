//! Waiting for other processes: for a turn at a database, or for a lock in it.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use tlevel::{Connection, Database, Error};

use crate::failure::Advice;
use crate::{output, text};

/// A shorter wait is not worth a word.
pub const UNNOTICED: Duration = Duration::from_secs(1);
/// How long to sleep before looking again.
pub const POLL: Duration = Duration::from_millis(10);
/// How long one attempt may take.
const ATTEMPT: Duration = Duration::from_millis(250);

/// Repeats `attempt`, which may wait for as long as it is told, while the database is in use.
pub fn for_turn<T>(
    limit: Duration,
    is_hopeless: impl Fn() -> bool,
    attempt: impl Fn(Duration) -> Result<T, Error>,
) -> Result<T, Error> {
    let (start, mut has_told) = (Instant::now(), false);
    loop {
        match attempt(ATTEMPT.min(limit.saturating_sub(start.elapsed()))) {
            Err(error @ Error::InUse { .. }) if start.elapsed() < limit && !is_hopeless() => {
                if start.elapsed() >= UNNOTICED && !std::mem::replace(&mut has_told, true) {
                    output::notice(format_args!("{error}; waiting up to {limit:?} for it"));
                }
                thread::sleep(POLL);
            }
            outcome => return outcome,
        }
    }
}

/// Makes one update, which another process's transaction may hold up.
pub fn for_lock(
    limit: Duration,
    db: &Database,
    connection: &mut Connection,
    update: impl Fn(&mut Connection) -> Result<(), Error>,
) -> Result<()> {
    let mut attempt = |timeout| {
        connection.set_lock_timeout(Some(timeout));
        update(connection)
    };
    let mut outcome = attempt(limit.min(UNNOTICED));
    if matches!(outcome, Err(Error::LockTimeout)) && limit > UNNOTICED {
        output::notice(format_args!(
            "another connection's transaction is in the way; waiting up to {limit:?} for it"
        ));
        outcome = attempt(limit - UNNOTICED);
    }
    outcome.map_err(|error| match error {
        Error::LockTimeout => anyhow!(error).context(Advice(format!(
            "nothing was changed; `tlevel locks {}` shows who holds it, and --wait allows more time",
            text::shell_word(&db.path().to_string_lossy())
        ))),
        _ => error.into(),
    })
}
