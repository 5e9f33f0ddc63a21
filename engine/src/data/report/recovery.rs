//! What a recovery did.

use std::fmt;
use std::path::PathBuf;

use tlevel_disk::Damage;
use tlevel_journal::{Address, ConnectionId};
use tlevel_recovery::{OpenTransaction, Start, Survey};

use crate::data::error::{RollFail, RollFailCause};

/// What a recovery did, or would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RecoveryReport {
    /// Where the replay started: the last checkpoint.
    pub from: Address,
    /// Where it ended.
    pub to: Address,
    /// The records between the two.
    pub records: u64,
    /// The transactions that committed between the two.
    pub committed: u64,
    /// The updates outside any transaction between the two.
    pub lone_updates: u64,
    /// The transactions that were open, and have been rolled back.
    pub rolled_back: Vec<RolledBack>,
    /// The transactions that were open, and could not be wholly rolled back.
    pub failed: Vec<RollFail>,
    /// What a write that was never synced left after the journal's end.
    pub torn: Option<TornTail>,
    /// What a salvage gave up.
    pub salvage: Option<Salvage>,
}

/// A transaction that a recovery rolled back.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RolledBack {
    /// The address of its `BT` record.
    pub transaction: Address,
    /// The connection that began it.
    pub connection: ConnectionId,
    /// How many of its updates were undone.
    pub updates: u64,
}

/// Bytes after the journal's end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TornTail {
    /// How many.
    pub bytes: u64,
    /// The file that has a copy of them.
    pub kept_in: PathBuf,
}

/// Damage that a recovery was told to stop at.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Salvage {
    /// Where it is.
    pub damage: Damage,
    /// The commits and lone updates that could be read after it, and are lost. The damaged bytes
    /// may have held more.
    pub lost_commits: u64,
    /// The journal files from the damage on, under their new names. Empty in a preview.
    pub kept: Vec<PathBuf>,
}

impl RecoveryReport {
    /// The report of a redo, with no undo yet.
    pub(crate) fn of_replay(start: &Start, survey: Option<&Survey>) -> Self {
        let counts = survey.map(|survey| survey.counts).unwrap_or_default();
        let tail = survey.map(|survey| &survey.tail);
        let unreported = survey.iter().flat_map(|survey| &survey.unreported);
        Self {
            from: start.address,
            to: tail.map_or(start.address, |tail| tail.end),
            records: counts.records,
            committed: counts.committed,
            lone_updates: counts.lone_updates,
            rolled_back: Vec::new(),
            failed: unreported
                .map(|open| RollFail::of(open, RollFailCause::NotJournaled))
                .collect(),
            torn: tail
                .filter(|tail| tail.torn_bytes > 0)
                .map(|tail| TornTail { bytes: tail.torn_bytes, kept_in: tail.torn_path() }),
            salvage: None,
        }
    }

    /// Adds a transaction that has `updates` to undo, or `None` if they cannot all be read.
    pub(crate) fn add_undo(&mut self, open: &OpenTransaction, updates: Option<u64>) {
        match updates {
            None => self.failed.push(RollFail::of(open, RollFailCause::Damaged)),
            Some(_) if !open.in_doubt.is_empty() => {
                self.failed.push(RollFail::of(open, RollFailCause::NotJournaled))
            }
            Some(updates) => self.rolled_back.push(RolledBack {
                transaction: open.id,
                connection: open.connection,
                updates,
            }),
        }
    }
}

struct Count(u64, &'static str);

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.0, self.1, if self.0 == 1 { "" } else { "s" })
    }
}

impl fmt::Display for RecoveryReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "replayed     {}, addresses {} to {}",
            Count(self.records, "record"),
            self.from,
            self.to
        )?;
        writeln!(
            f,
            "committed    {} and {}",
            Count(self.committed, "transaction"),
            Count(self.lone_updates, "lone update")
        )?;
        write!(f, "rolled back  {}", Count(self.rolled_back.len() as u64, "transaction"))?;
        for RolledBack { transaction, connection, updates } in &self.rolled_back {
            write!(
                f,
                "\n             transaction {transaction} of connection {connection}: {} undone",
                Count(*updates, "update")
            )?;
        }
        write!(f, "\nfailed       {}", Count(self.failed.len() as u64, "rollback"))?;
        self.failed.iter().try_for_each(|failure| write!(f, "\n             {failure}"))?;
        if let Some(torn) = &self.torn {
            write!(
                f,
                "\ntorn tail    {} of an unsynced write, kept in {}",
                Count(torn.bytes, "byte"),
                tlevel_disk::printable_path(&torn.kept_in)
            )?;
        }
        if let Some(salvage) = &self.salvage {
            write!(f, "\nsalvaged     {}", salvage.damage)?;
            write!(
                f,
                "\nlost         {} after the damage, and an unknown number in what is damaged or missing",
                Count(salvage.lost_commits, "commit")
            )?;
            salvage.kept.iter().try_for_each(|path| {
                write!(f, "\nkept         {}", tlevel_disk::printable_path(path))
            })?;
        }
        Ok(())
    }
}
