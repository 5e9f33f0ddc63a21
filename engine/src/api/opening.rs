//! The calls of `Options` that reach a database.

use std::path::Path;
use std::time::Duration;

use tlevel_disk::sync::{now, thread};

use super::database::Database;
use super::restore;
use crate::backup::restore::open_in_place;
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::purge::{PurgeOptions, PurgeReport};
use crate::data::report::backup::RestoreReport;
use crate::data::report::recovery::RecoveryReport;
use crate::data::restore_options::RestoreOptions;
use crate::history::Journal;
use crate::open;
use crate::running::home::Home;

/// How long an open that is waiting its turn sleeps between tries.
const RETRY_AFTER: Duration = Duration::from_millis(10);

impl Options {
    /// Opens the database in the directory `path`, recovering it if it was not closed.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        self.in_turn(|| self.open_or_attach(path.as_ref()))
    }

    /// Repeats `attempt` while another process has the database, for as long as [`wait`](Self::wait) says.
    pub(crate) fn in_turn<T>(&self, attempt: impl Fn() -> Result<T>) -> Result<T> {
        let (started, wait) = (now(), self.wait.unwrap_or_default());
        loop {
            match attempt() {
                Err(Error::InUse { .. }) if now() - started < wait => {
                    thread::sleep(RETRY_AFTER.min(wait))
                }
                outcome => return outcome,
            }
        }
    }

    pub(super) fn open_or_attach(&self, path: &Path) -> Result<Database> {
        match open::open(self, path) {
            Ok((engine, recovery)) => Database::start(engine, recovery, self),
            Err(in_use @ Error::InUse { .. }) if self.attach && self.has_socket => {
                match Database::attach_with(path, self) {
                    // Its owner does not serve, or is starting, or is closing.
                    Err(Error::NotServed { .. } | Error::OwnerGone { .. }) => Err(in_use),
                    attached => attached,
                }
            }
            Err(refusal @ Error::NotADatabase { .. }) if self.read_only => {
                match open_in_place(self, path) {
                    Err(Error::NotABackup { .. }) => Err(refusal),
                    opened => {
                        opened.and_then(|(engine, report)| Database::start(engine, report, self))
                    }
                }
            }
            Err(error) => Err(error),
        }
    }

    /// Runs `look` on the database at `path` without ever keeping its owner from starting, as a
    /// monitor must.
    ///
    /// If a process serves the database, `look` works through that one. If nobody has it open, it is
    /// opened with no lock. Either way it is [read-only](Self::read_only). Should a process open or close it
    /// meanwhile, the result is dropped and `look` runs again, so keep it short and free of effects.
    /// It fails with [`Error::InUse`] if an owner that does not serve outlasts [`wait`](Self::wait).
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("shop.db");
    /// # tlevel::Database::open(&path)?.close()?;
    /// let status = tlevel::Options::new().inspect(&path, |db| db.status())?;
    /// assert!(status.open_transactions.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn inspect<T>(
        &self,
        path: impl AsRef<Path>,
        mut look: impl FnMut(&Database) -> Result<T>,
    ) -> Result<T> {
        self.without_lock(path.as_ref(), |options, is_attached| {
            let database = options.open_or_attach(path.as_ref())?;
            *is_attached = database.is_attached();
            look(&database)
        })
    }

    /// Repeats `attempt` until it has gone through an owner, as it then says, or none has come between.
    pub(super) fn without_lock<T>(
        &self,
        path: &Path,
        mut attempt: impl FnMut(&Self, &mut bool) -> Result<T>,
    ) -> Result<T> {
        const LEAST_TRIES: u32 = 3;
        let (home, started) = (Home::new(self.disk.clone(), path), now());
        let options =
            Self { read_only: true, keeps_lock: false, attach: true, serve: false, ..self.clone() };
        let mut tries = 0;
        loop {
            let (before, mut is_attached) = (home.header_writes(), false);
            let outcome = attempt(&options, &mut is_attached);
            let refusal = match outcome {
                Err(refusal @ Error::InUse { .. }) => refusal,
                Err(gone @ (Error::OwnerGone { .. } | Error::Closed)) if is_attached => gone,
                outcome if is_attached || home.header_writes()? == before? => return outcome,
                _ => Error::InUse { path: home.path.clone(), process: None },
            };
            tries += 1;
            if tries >= LEAST_TRIES && now() - started >= self.wait.unwrap_or_default() {
                return Err(refusal);
            }
            thread::sleep(RETRY_AFTER);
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
