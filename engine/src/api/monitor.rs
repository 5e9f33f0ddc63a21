//! What a monitor asks: status, health and metrics.

use std::path::Path;

use tlevel_disk::{Disk, RealDisk};
use tlevel_journal::Timestamp;

use super::database::{Database, Side, status};
use super::forward::engine_or_forward;
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::report::health::{FindingKind, Health, HealthLimits};
use crate::data::report::metrics::{Metrics, WorkCounters};
use crate::data::report::status::Status;
use crate::open;
use crate::running::home::{DATA, Home};

impl Database {
    /// Judges the [`status`](Self::status). It reports the damage that has been met, and searches for none:
    /// that is what [`check`](Self::check) does.
    ///
    /// ```
    /// # use tlevel::*;
    /// let db = Database::temporary()?;
    /// db.stop_journal()?;
    /// let health = db.health(&HealthLimits::new().min_free_bytes(0))?;
    /// assert_eq!(health.findings[0].kind, FindingKind::JournalingOff);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn health(&self, limits: &HealthLimits) -> Result<Health> {
        let now = match self.side()? {
            Side::Owner(owner) => owner.engine.home.now(),
            Side::Client(_) => Timestamp::from_unix_micros(RealDisk::default().now_micros()),
        };
        Ok(Health::of(&self.status()?, limits, now))
    }

    /// The status, and counts of the work since the database was opened.
    ///
    /// ```
    /// # use tlevel::*;
    /// let db = Database::in_memory()?;
    /// db.transact(|tx| tx.set(&key!("Stock", 42), 10))?;
    /// let metrics = db.metrics()?;
    /// assert_eq!(metrics.counters.commits, 1);
    /// assert!(metrics.to_string().contains("\ntlevel_commits_total 1\n"));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn metrics(&self) -> Result<Metrics> {
        Ok(Metrics { status: self.status()?, counters: self.counters()? })
    }

    pub(super) fn counters(&self) -> Result<WorkCounters> {
        Ok(engine_or_forward!(self, Counters, ()).counters())
    }

    /// Forgets the [incidents](Status::incidents), once someone has dealt with them. It mends nothing.
    pub fn acknowledge_incidents(&self) -> Result<()> {
        let engine = engine_or_forward!(self, Acknowledge, ());
        engine.check_open().and(engine.check_upkeep())?;
        engine.change_incidents(Vec::clear)?;
        engine.home.log(log::Level::Info, &"the incidents so far have been acknowledged");
        Ok(())
    }
}

impl Options {
    /// The [`Database::status`] of the database or the backup at `path`, got as [`inspect`](Self::inspect)
    /// would. If it has crashed, this describes the files as they are, and recovers nothing.
    pub fn status(&self, path: impl AsRef<Path>) -> Result<Status> {
        self.monitor(path.as_ref(), Database::status, |status| status)
    }

    /// The same for [`Database::metrics`].
    pub fn metrics(&self, path: impl AsRef<Path>) -> Result<Metrics> {
        self.monitor(path.as_ref(), Database::metrics, |status| Metrics {
            status,
            counters: WorkCounters::default(),
        })
    }

    /// The same for [`Database::health`]. Damage that would keep the database from opening is a finding, and
    /// no error. If its owner does not serve, the answer is [partial](Health::is_partial).
    pub fn health(&self, path: impl AsRef<Path>, limits: &HealthLimits) -> Result<Health> {
        let (path, mut health) = (path.as_ref(), Health::default());
        let judge =
            |status: &Status| Health::of(status, limits, Home::new(self.disk.clone(), path).now());
        match self.status(path) {
            Ok(status) => return Ok(judge(&status)),
            Err(in_use @ Error::InUse { .. }) => {
                let status = status::of_unserved(&self.disk, path)?.ok_or(in_use)?;
                return Ok(Health { is_partial: true, ..judge(&status) });
            }
            Err(Error::Damaged(it)) if it.path() == path.join(DATA) => {
                health.add(FindingKind::DamagedData, it)
            }
            Err(Error::Damaged(damage)) => health.add(FindingKind::DamagedFile, damage),
            Err(error) => return Err(error),
        }
        Ok(health)
    }

    fn monitor<T>(
        &self,
        path: &Path,
        ask: impl Fn(&Database) -> Result<T>,
        of_closed: impl Fn(Status) -> T,
    ) -> Result<T> {
        self.without_lock(path, |options, is_attached| match open::survey(options, path) {
            Ok((stored, plan)) => status::of_closed(&stored, &plan).map(&of_closed),
            // It is served, or else it may be a backup.
            Err(Error::InUse { .. } | Error::NotADatabase { .. }) => {
                let database = options.open_or_attach(path)?;
                *is_attached = database.is_attached();
                ask(&database)
            }
            Err(error) => Err(error),
        })
    }
}
