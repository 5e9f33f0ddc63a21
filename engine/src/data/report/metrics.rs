//! Figures for a monitor, and their text for Prometheus.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use tlevel_disk::timings::Timings;
use tlevel_journal::Timestamp;

use super::archive::{ArchiveLink, Role};
use super::health::FindingKind;
use super::status::{Hold, IncidentKind, Status};

/// What [`Database::metrics`](crate::Database::metrics) found. It displays in Prometheus's text format.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Metrics {
    /// Sizes, open transactions, holds and the last backup.
    pub status: Status,
    /// The work since the database was opened. All zero if it is closed.
    pub counters: WorkCounters,
}

/// Counts since a database was opened.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorkCounters {
    /// Transactions that updated something and committed, and journaled updates outside any.
    pub commits: u64,
    /// Transactions that updated something and were rolled back, wholly or with a ROLLFAIL.
    pub rollbacks: u64,
    /// Waits for a lock that were ended to break a deadlock.
    pub deadlocks: u64,
    /// Requests for a lock that could not be granted at once.
    pub lock_waits: u64,
    /// Checkpoints that have finished.
    pub checkpoints: u64,
    /// Pages that were read from the data file, and not from the cache.
    pub page_reads: u64,
    /// Pages that were written to the data file.
    pub page_writes: u64,
    /// The memory that the cache has taken for pages so far.
    pub cache_bytes: u64,
    /// The memory that it may take.
    pub cache_limit_bytes: u64,
    /// How long commits have waited for the disk. One that needs no sync is not timed.
    pub commit_wait: Histogram,
    /// How long syncs of the journal have taken. One can serve many commits.
    pub sync_time: Histogram,
}

/// How long something has taken.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Histogram {
    /// Rising bounds, each with how many took no longer.
    pub buckets: Vec<(Duration, u64)>,
    /// How many there were.
    pub count: u64,
    /// Their total time.
    pub sum: Duration,
}

impl Histogram {
    pub(crate) fn of(timings: &Timings) -> Self {
        let (buckets, count, sum) = timings.read();
        Self { buckets, count, sum }
    }
}

impl Default for Histogram {
    fn default() -> Self {
        Self::of(&Timings::default())
    }
}

impl Display for Metrics {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut out = Exposition(f);
        out.work(&self.counters)?;
        out.state(&self.status)?;
        self.status.archive.iter().try_for_each(|link| out.archive(link))?;
        out.holds(&self.status.holds)
    }
}

struct Exposition<'a, 'b>(&'a mut Formatter<'b>);

fn seconds(time: Timestamp) -> u64 {
    (time.unix_micros() / 1_000_000).max(0) as u64
}

impl Exposition<'_, '_> {
    fn head(&mut self, name: &str, kind: &str, help: &str) -> fmt::Result {
        writeln!(self.0, "# HELP tlevel_{name} {help}\n# TYPE tlevel_{name} {kind}")
    }

    fn all(&mut self, kind: &str, rows: &[(&str, u64, &str)]) -> fmt::Result {
        rows.iter().try_for_each(|(name, value, help)| {
            self.head(name, kind, help)?;
            writeln!(self.0, "tlevel_{name} {value}")
        })
    }

    fn histogram(&mut self, name: &str, histogram: &Histogram, help: &str) -> fmt::Result {
        self.head(name, "histogram", help)?;
        for (bound, count) in &histogram.buckets {
            writeln!(self.0, "tlevel_{name}_bucket{{le=\"{}\"}} {count}", bound.as_secs_f64())?;
        }
        let (count, sum) = (histogram.count, histogram.sum.as_secs_f64());
        writeln!(self.0, "tlevel_{name}_bucket{{le=\"+Inf\"}} {count}")?;
        writeln!(self.0, "tlevel_{name}_sum {sum}\ntlevel_{name}_count {count}")
    }

    fn work(&mut self, it: &WorkCounters) -> fmt::Result {
        self.all(
            "counter",
            &[
                ("commits_total", it.commits, "Transactions and lone updates that have committed."),
                ("rollbacks_total", it.rollbacks, "Transactions that were rolled back."),
                ("deadlocks_total", it.deadlocks, "Deadlocks that were broken."),
                ("lock_waits_total", it.lock_waits, "Locks that were not granted at once."),
                ("checkpoints_total", it.checkpoints, "Checkpoints that have finished."),
                ("page_reads_total", it.page_reads, "Pages read from the data file."),
                ("page_writes_total", it.page_writes, "Pages written to the data file."),
            ],
        )?;
        self.histogram("commit_wait_seconds", &it.commit_wait, "Waits of commits for the disk.")?;
        self.histogram("sync_seconds", &it.sync_time, "Syncs of the journal.")?;
        self.all(
            "gauge",
            &[
                ("cache_bytes", it.cache_bytes, "Memory taken for pages."),
                ("cache_limit_bytes", it.cache_limit_bytes, "Memory allowed for the cache."),
            ],
        )
    }

    fn state(&mut self, it: &Status) -> fmt::Result {
        let (backup, open) = (it.last_backup.as_ref(), &it.open_transactions);
        let is_current = backup.is_some_and(|last| last.is_chain_whole && !last.meets_unjournaled);
        let is_journaling =
            !it.journal_stopped && it.settings.as_ref().is_none_or(|it| it.journal_state);
        let began = open.iter().find_map(|open| open.began).map_or(0, seconds);
        self.all(
            "gauge",
            &[
                ("in_use", it.is_in_use.into(), "1 if a process has the database open."),
                ("stopped", it.stopped_by.is_some().into(), "1 if a failed write has stopped it."),
                ("needs_recovery", it.needs_recovery.into(), "1 if it was not closed cleanly."),
                ("journaling", is_journaling.into(), "0 if journaling is stopped or off."),
                ("data_bytes", it.data_bytes, "Size of the data file."),
                ("free_pages", it.free_pages, "Pages of the data file that can be reused."),
                ("journal_bytes", it.journal_bytes, "Size of the journal's files."),
                ("journal_last_address", it.last_address.get(), "Where the journal ends."),
                (
                    "checkpoint_address",
                    it.checkpoint_address.get(),
                    "Where a recovery would start.",
                ),
                (
                    "checkpoint_timestamp_seconds",
                    seconds(it.checkpoint_time),
                    "When the last checkpoint began.",
                ),
                ("data_disk_free_bytes", it.data_disk_free_bytes, "Space left for the data file."),
                (
                    "journal_disk_free_bytes",
                    it.journal_disk_free_bytes,
                    "Space left for the journal.",
                ),
                (
                    "open_transactions",
                    open.len() as u64,
                    "Open transactions that have updated anything.",
                ),
                (
                    "oldest_transaction_timestamp_seconds",
                    began,
                    "When the oldest of them began, or 0.",
                ),
                (
                    "last_backup_timestamp_seconds",
                    backup.map_or(0, |last| seconds(last.time)),
                    "When the last backup was taken, or 0.",
                ),
                (
                    "last_backup_reaches_present",
                    is_current.into(),
                    "1 if it can be rolled forward to now.",
                ),
            ],
        )?;
        self.head("incidents", "gauge", "Damage and ROLLFAILs that nobody has dealt with.")?;
        for kind in [IncidentKind::DamagedData, IncidentKind::DamagedFile, IncidentKind::RollFail] {
            let pending = if kind == IncidentKind::RollFail { it.rollfails.len() } else { 0 };
            let count =
                it.incidents.iter().filter(|incident| incident.kind == kind).count() + pending;
            writeln!(
                self.0,
                "tlevel_incidents{{kind=\"{}\"}} {count}",
                FindingKind::from(kind).name()
            )?;
        }
        Ok(())
    }

    fn archive(&mut self, it: &ArchiveLink) -> fmt::Result {
        self.all(
            "gauge",
            &[
                ("standby", (it.role == Role::Standby).into(), "1 if it is a standby."),
                (
                    "fenced",
                    (it.role == Role::Fenced).into(),
                    "1 if another primary has taken over.",
                ),
                ("archive_term", it.term, "The number of the primary that it is or follows."),
                ("archive_running", it.is_running.into(), "1 if it is shipping or following."),
                ("archive_failing", it.problem.is_some().into(), "1 if that cannot go on."),
                ("archive_address", it.address.get(), "How far the archive or the standby is."),
                ("archive_lag_bytes", it.lag_bytes, "Journal that the archive lacks."),
            ],
        )?;
        self.head("archive_delay_seconds", "gauge", "The lag that a standby is to keep.")?;
        writeln!(self.0, "tlevel_archive_delay_seconds {:.3}", it.delay.as_secs_f64())?;
        self.head("archive_lag_seconds", "gauge", "How far the archive or the standby is behind.")?;
        writeln!(self.0, "tlevel_archive_lag_seconds {:.3}", it.lag.as_secs_f64())
    }

    fn holds(&mut self, holds: &[Hold]) -> fmt::Result {
        let mut each = |name: &str, value: fn(&Hold) -> u64, help: &str| {
            self.head(name, "gauge", help)?;
            holds.iter().try_for_each(|hold| {
                let label =
                    hold.name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
                writeln!(self.0, "tlevel_{name}{{hold=\"{label}\"}} {}", value(hold))
            })
        };
        each("hold_lag_bytes", |hold| hold.lag_bytes, "Journal that comes after a hold.")?;
        each("hold_lost", |hold| hold.is_lost.into(), "1 if the journal at a hold has been purged.")
    }
}
