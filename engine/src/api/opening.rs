//! The calls of `Options` that reach a database.

use std::path::Path;
use std::time::Duration;

use tlevel_disk::sync::{now, thread};

use super::database::Database;
use super::restore;
use crate::data::error::{Error, Result};
use crate::data::options::{OWNER_TIMEOUT, Options};
use crate::data::purge::{PurgeOptions, PurgeReport};
use crate::data::report::backup::RestoreReport;
use crate::data::report::recovery::RecoveryReport;
use crate::data::restore_options::RestoreOptions;
use crate::history::Journal;
use crate::open;

/// How long an open that is waiting its turn sleeps between tries.
const RETRY_AFTER: Duration = Duration::from_millis(10);

impl Options {
    /// Opens the database in the directory `path`, recovering it if it was not closed.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let (started, wait) = (now(), self.wait.unwrap_or_default());
        loop {
            match self.open_or_attach(path.as_ref()) {
                Err(Error::InUse { .. }) if now() - started < wait => {
                    thread::sleep(RETRY_AFTER.min(wait));
                }
                opened => return opened,
            }
        }
    }

    fn open_or_attach(&self, path: &Path) -> Result<Database> {
        match open::open(self, path) {
            Ok((engine, recovery)) => Database::start(engine, recovery, self),
            Err(in_use @ Error::InUse { .. }) if self.attach && self.has_socket => {
                let timeout = self.owner_timeout.or(self.wait).unwrap_or(OWNER_TIMEOUT);
                match Database::attach_with(path, self.durability, timeout) {
                    // Its owner does not serve, or is starting, or is closing.
                    Err(Error::NotServed { .. } | Error::OwnerGone { .. }) => Err(in_use),
                    attached => attached,
                }
            }
            Err(error) => Err(error),
        }
    }

    /// As [`Database::restore`], with the disk and the cache that these options name.
    pub fn restore(
        &self,
        backup: impl AsRef<Path>,
        path: impl AsRef<Path>,
        what: &RestoreOptions,
    ) -> Result<RestoreReport> {
        restore::run(self, backup.as_ref(), path.as_ref(), what)
    }

    /// As [`Journal::open`], on the disk that these options name.
    pub fn open_journal(&self, path: impl AsRef<Path>) -> Result<Journal> {
        Journal::find(self.disk.clone(), path.as_ref())
    }

    /// Purges the journal of a database that nobody has open, without recovering it and without
    /// needing any free space. This is the way out when [`open`](Self::open) fails with
    /// [`Error::DiskFull`]. Otherwise [`Database::purge_journal`] can remove more.
    pub fn purge_journal(
        &self,
        path: impl AsRef<Path>,
        what: &PurgeOptions,
    ) -> Result<PurgeReport> {
        open::purge(self, path.as_ref(), what)
    }

    /// What [`open`](Self::open) would recover, without changing anything. `None` if the database
    /// was closed cleanly.
    pub fn preview_recovery(&self, path: impl AsRef<Path>) -> Result<Option<RecoveryReport>> {
        open::preview(self, path.as_ref())
    }
}
