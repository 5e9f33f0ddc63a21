//! Shipping a database's journal and bases.

mod base;
mod greet;
mod sender;

use std::fmt;
use std::time::Duration;

use tlevel::{Address, Database};
use tlevel_disk::sync::now;

use self::sender::{Round, Sender};
use crate::Archive;
use crate::error::{Error, ErrorKind, Result};
use crate::worker::{Stop, Worker};

/// A request to a silent store takes far longer to fail.
const PATIENCE_AT_STOP: Duration = Duration::from_secs(5);

/// A database that is being shipped. Dropping it ships what is left, if the store answers, and stops.
/// That takes five seconds at most; a request that hangs is left to fail in the background.
///
/// It keeps the database open, unless that is [closed](Database::close).
#[must_use = "shipping stops when this is dropped"]
pub struct Shipping {
    database: Database,
    worker: Worker<()>,
}

impl Archive {
    /// Starts to ship `database` in the background. It may be [attached](Database::attach). If there is no
    /// archive yet, one is begun, and can be restored from once its first base is finished.
    ///
    /// It fails for what waiting cannot mend, such as wrong credentials or another database's archive.
    /// If the store is merely down, and the database has shipped before, it starts all the same. Commits
    /// never wait for it: the journal is kept until it has caught up, and [`Database::status`] says how
    /// far behind it is.
    pub fn ship(&self, database: &Database) -> Result<Shipping> {
        let mut sender = Sender::new(&self.catalog, database, self.wants_base)?;
        let has_shipped = sender.has_shipped();
        if has_shipped {
            sender.catalog = self.catalog.impatient();
        }
        match sender.greet() {
            Err(error) if has_shipped && error.kind() == ErrorKind::Unavailable => {
                sender.complain(&error)?
            }
            greeted => greeted?,
        }
        sender.catalog = self.catalog.impatient();
        let worker = Worker::start("tlevel-ship", move |stop| keep_shipping(sender, stop), || {})?;
        Ok(Shipping { database: database.clone(), worker })
    }

    /// Ships all that has been committed so far, with a base if one is due, and returns. Gives the
    /// address that the archive can then be restored to.
    pub fn ship_once(&self, database: &Database) -> Result<Address> {
        let mut sender = Sender::new(&self.catalog, database, self.wants_base)?;
        sender.greet()?;
        let target = sender.shipper.look(true)?.end;
        let round = Round { is_last: true, wanted: target, may_begin_base: false, is_eager: true };
        let mut has_begun_base = false;
        loop {
            let has_more = sender.round(round)?;
            // Beside a writer that journals nothing, another would always be due.
            if !has_begun_base || sender.reach() < target {
                sender.begin_base_if_due(true)?;
                has_begun_base |= sender.is_making_base();
            }
            if sender.reach() >= target && !sender.is_making_base() {
                return sender.settle().map(|()| sender.reach());
            }
            if !has_more {
                sender.shipper.doze(self.catalog.pace.interval)?;
            }
        }
    }
}

fn is_final(error: &Error) -> bool {
    error.kind() == ErrorKind::Fenced || error.ends_database()
}

fn keep_shipping(mut sender: Sender, stop: &Stop) -> Result<()> {
    let (pace, mut failures, mut wanted) = (sender.catalog.pace, 0, Address::default());
    while !stop.is_set() {
        let due = now() + pace.interval;
        match sender.round(Round { is_last: false, wanted, may_begin_base: true, is_eager: false })
        {
            Ok(true) => failures = 0,
            Ok(false) => {
                failures = 0;
                while !stop.is_set() {
                    wanted = sender.shipper.doze(due.saturating_duration_since(now()))?;
                    if now() >= due || sender.is_called_for(wanted) {
                        break;
                    }
                }
            }
            Err(error) if is_final(&error) => return Err(error),
            Err(error) => {
                failures += 1;
                sender.complain(&error)?;
                stop.sleep(pace.after_failures(failures));
            }
        }
    }
    // A backlog is left for the next start, since it could take hours.
    if failures == 0 {
        sender.round(Round { is_last: true, wanted, may_begin_base: false, is_eager: false })?;
    }
    sender.settle()
}

impl Shipping {
    /// Fails once shipping has ended by itself: the database is [fenced](ErrorKind::Fenced), closed or
    /// stopped, or its owner has gone. Trouble with the store never ends it.
    pub fn check(&self) -> Result<()> {
        self.worker.outcome().unwrap_or(Ok(()))
    }

    /// Waits for `timeout` at most until the archive has every commit so far, and then stops. It
    /// fails if the archive may lack some. They are shipped at the next start.
    pub fn finish(mut self, timeout: Duration) -> Result<()> {
        let archived =
            self.check().and_then(|()| Ok(self.database.wait_until_archived(timeout)?));
        self.end();
        archived.map(drop)
    }

    fn end(&mut self) {
        self.worker.stop.set();
        // This only wakes the thread.
        _ = self.database.wait_until_archived(Duration::ZERO);
        self.worker.join_within(PATIENCE_AT_STOP);
    }
}

impl Drop for Shipping {
    fn drop(&mut self) {
        let was_running = self.worker.outcome().is_none();
        self.end();
        match self.check() {
            Err(error) if was_running && !error.ends_database() => {
                log::warn!(
                    "shipping has stopped, and the archive may lack the last commits: {error}"
                )
            }
            _ => {}
        }
    }
}

impl fmt::Debug for Shipping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shipping").field("database", &self.database).finish_non_exhaustive()
    }
}
