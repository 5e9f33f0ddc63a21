//! Judging a database's status.

use std::time::Duration;

use tlevel_journal::Timestamp;

use super::archive::{ArchiveLink, Role};
use super::status::{IncidentKind, Status};
use crate::data::limits::ARCHIVE_HOLD;
use crate::data::local_time;

/// A hold that is behind by less than this has only missed some bookkeeping.
const IDLE_LAG_BYTES: u64 = 1 << 20;

/// Where [`Database::health`](crate::Database::health) draws its lines. Zero turns a test off.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct HealthLimits {
    backup_age: Duration,
    transaction_age: Duration,
    hold_age: Duration,
    archive_lag: Duration,
    free_bytes: u64,
}

impl Default for HealthLimits {
    fn default() -> Self {
        let [backup_age, transaction_age, hold_age, archive_lag] =
            [48 * 60, 15, 60, 1].map(|minutes| Duration::from_secs(60 * minutes));
        Self { backup_age, transaction_age, hold_age, archive_lag, free_bytes: 256 << 20 }
    }
}

impl HealthLimits {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How old the last backup may be, or the journal if there is none. Two days by default. A database
    /// that has an archive needs none.
    pub fn backup_age(self, backup_age: Duration) -> Self {
        Self { backup_age, ..self }
    }

    /// How long a transaction may stay open. Fifteen minutes by default.
    pub fn transaction_age(self, transaction_age: Duration) -> Self {
        Self { transaction_age, ..self }
    }

    /// How long a hold that is over 1 MiB behind may stand still. An hour by default.
    pub fn hold_age(self, hold_age: Duration) -> Self {
        Self { hold_age, ..self }
    }

    /// How far the archive may be behind its primary, or a standby behind its archive and its delay. A
    /// minute by default.
    pub fn archive_lag(self, archive_lag: Duration) -> Self {
        Self { archive_lag, ..self }
    }

    /// How much must be free on the disks of the data file and the journal. 256 MiB by default.
    pub fn min_free_bytes(self, free_bytes: u64) -> Self {
        Self { free_bytes, ..self }
    }
}

/// Whether a database is well.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Health {
    /// What is wrong, worst first. It is well if there is nothing.
    pub findings: Vec<Finding>,
    /// Whether its owner does not serve, so that only its files could be looked at.
    pub is_partial: bool,
}

/// One thing that is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What sort of thing it is.
    pub kind: FindingKind,
    /// What was found, in words.
    pub description: String,
}

/// The sorts of [`Finding`], worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FindingKind {
    /// The data file is damaged.
    DamagedData,
    /// The journal or another file is damaged.
    DamagedFile,
    /// A transaction was not wholly rolled back, or cannot be.
    RollFail,
    /// A failed write has stopped the database.
    Stopped,
    /// Another primary has taken over its archive.
    Fenced,
    /// It was not closed, and has not been opened since.
    Crashed,
    /// A disk is nearly full.
    LowSpace,
    /// Updates are not all being journaled.
    JournalingOff,
    /// The archive or the standby is behind, or cannot go on.
    ArchiveLag,
    /// A transaction has been open for long.
    OldTransaction,
    /// A hold is far behind, or has lost its place.
    LaggingHold,
    /// The last backup is old, or cannot be rolled forward to the present.
    BackupOverdue,
}

impl FindingKind {
    /// A name that stays the same in every release, such as `low_space`.
    pub fn name(self) -> &'static str {
        match self {
            Self::DamagedData => "damaged_data",
            Self::DamagedFile => "damaged_file",
            Self::RollFail => "rollfail",
            Self::Stopped => "stopped",
            Self::Fenced => "fenced",
            Self::Crashed => "crashed",
            Self::LowSpace => "low_space",
            Self::JournalingOff => "journaling_off",
            Self::ArchiveLag => "archive_lag",
            Self::OldTransaction => "old_transaction",
            Self::LaggingHold => "lagging_hold",
            Self::BackupOverdue => "backup_overdue",
        }
    }
}

impl From<IncidentKind> for FindingKind {
    fn from(kind: IncidentKind) -> Self {
        match kind {
            IncidentKind::DamagedData => Self::DamagedData,
            IncidentKind::DamagedFile => Self::DamagedFile,
            IncidentKind::RollFail => Self::RollFail,
        }
    }
}

impl Health {
    pub(crate) fn of(status: &Status, limits: &HealthLimits, now: Timestamp) -> Self {
        let mut health = Self::default();
        let is_over = |time: Timestamp, limit: Duration| {
            let age = now.unix_micros().saturating_sub(time.unix_micros());
            !limit.is_zero() && i128::from(age) > limit.as_micros() as i128
        };
        health.add_failures(status);
        for (disk, free) in [
            ("data file", status.data_disk_free_bytes),
            ("journal", status.journal_disk_free_bytes),
        ] {
            if free < limits.free_bytes {
                health.add(
                    FindingKind::LowSpace,
                    format!("the disk of the {disk} has {} MiB free", free >> 20),
                );
            }
        }
        if status.journal_stopped {
            health.add(FindingKind::JournalingOff, "journaling is stopped for every connection");
        } else if status.settings.as_ref().is_some_and(|it| !it.journal_state) {
            health.add(
                FindingKind::JournalingOff,
                "journal_state is off, so updates outside transactions are not journaled",
            );
        }
        for open in status.open_transactions.iter().filter(|_| status.is_in_use) {
            if let Some(began) = open.began.filter(|began| is_over(*began, limits.transaction_age))
            {
                let (id, connection, began) = (open.id, open.connection, show(began));
                health.add(
                    FindingKind::OldTransaction,
                    format!(
                        "transaction {id} of connection {connection} has been open since {began}"
                    ),
                );
            }
        }
        status.archive.iter().for_each(|link| health.add_archive(link, limits.archive_lag));
        for hold in status.holds.iter().filter(|hold| hold.name != ARCHIVE_HOLD) {
            let (name, lag) = (&hold.name, hold.lag_bytes);
            let is_stuck = lag > IDLE_LAG_BYTES && is_over(hold.time, limits.hold_age);
            if hold.is_lost {
                health.add(
                    FindingKind::LaggingHold,
                    format!("the journal at the hold {name:?} has been purged"),
                );
            } else if is_stuck
                || status
                    .settings
                    .as_ref()
                    .is_some_and(|it| lag > it.keep_journal_size_for_holds / 2)
            {
                health.add(
                    FindingKind::LaggingHold,
                    format!(
                        "the hold {name:?} is {} MiB behind, and last moved at {}",
                        lag >> 20,
                        show(hold.time)
                    ),
                );
            }
        }
        let overdue = match (&status.last_backup, status.first_time) {
            _ if limits.backup_age.is_zero() || status.archive.is_some() => None,
            (Some(last), _) if is_over(last.time, limits.backup_age) => {
                Some(format!("the last backup is of {}", show(last.time)))
            }
            (Some(last), _) if !last.is_chain_whole || last.meets_unjournaled => Some(format!(
                "the last backup can be rolled forward only to address {}",
                last.restorable_to
            )),
            (None, Some(first)) if is_over(first, limits.backup_age) => {
                Some("there is no backup".into())
            }
            _ => None,
        };
        overdue.into_iter().for_each(|text| health.add(FindingKind::BackupOverdue, text));
        health
    }

    fn add_archive(&mut self, link: &ArchiveLink, limit: Duration) {
        let (url, seconds) = (&link.url, link.lag.as_secs());
        if link.role == Role::Fenced {
            return self.add(FindingKind::Fenced, format!("another primary has taken over {url}"));
        }
        link.problem.iter().for_each(|problem| self.add(FindingKind::ArchiveLag, problem));
        if !limit.is_zero() && link.lag > limit.saturating_add(link.delay) {
            let text = match link.role {
                Role::Standby => format!("the standby is {seconds} s behind {url}"),
                _ if link.address.get() == 0 => format!("{url} has no base yet"),
                _ => format!("{url} lacks what has been journaled in the last {seconds} s"),
            };
            self.add(FindingKind::ArchiveLag, text);
        }
    }

    fn add_failures(&mut self, status: &Status) {
        for incident in &status.incidents {
            self.add(
                incident.kind.into(),
                format!("at {}: {}", show(incident.time), incident.description),
            );
        }
        status.rollfails.iter().for_each(|failure| self.add(FindingKind::RollFail, failure));
        status.stopped_by.iter().for_each(|cause| self.add(FindingKind::Stopped, cause));
        if status.needs_recovery {
            self.add(FindingKind::Crashed, "the database was not closed cleanly");
        }
    }

    pub(crate) fn add(&mut self, kind: FindingKind, description: impl ToString) {
        let place = self.findings.partition_point(|known| known.kind <= kind);
        self.findings.insert(place, Finding { kind, description: description.to_string() });
    }
}

fn show(time: Timestamp) -> String {
    local_time::show(time, 0).to_string()
}
