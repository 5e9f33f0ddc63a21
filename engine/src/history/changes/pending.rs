//! The changes of a transaction that has not ended, and what decides them.

use tlevel_journal::{Address, Timestamp};

use super::Change;
use super::fates::Verdict;
use crate::data::key::Key;
use crate::history::{Kind, Outcome, Record};

/// A kill whose `KILLD` records are still coming.
#[derive(Debug)]
pub(super) struct Kill {
    pub address: Address,
    pub time: Timestamp,
    /// `KILLD` if the `KILL` itself was not read.
    pub kind: Kind,
    pub top: Key,
    /// Whether the filter has picked any of its records.
    pub picked: bool,
    /// Its change in the batch, once it has removed a value that matters.
    pub index: Option<usize>,
}

/// Changes are named by their places in the batch.
#[derive(Debug, Default)]
pub(super) struct Pending {
    /// What a rollback would take back, oldest first.
    pub updates: Vec<usize>,
    /// Its `NJ` records.
    pub unjournaled: Vec<usize>,
    pub kill: Option<Kill>,
    /// The newest gap since it was first seen.
    pub gap: Option<Address>,
    /// Whether it has had no record since that gap.
    pub may_have_ended: bool,
}

impl Pending {
    pub fn is_idle(&self) -> bool {
        self.updates.is_empty() && self.unjournaled.is_empty() && self.kill.is_none()
    }

    /// Whether a compensation finds another value than the transaction had left.
    pub fn is_overwritten(&self, changes: &[Change], undo: &Record<'_>) -> bool {
        let (Some(key), Some(standing)) = (undo.key(), undo.raw.entry.previous) else {
            return false;
        };
        // It undoes the record after the one it leaves standing: a change, or else part of a kill.
        let newest_first = || self.updates.iter().rev().map(|&index| &changes[index]);
        let undone = match newest_first().take_while(|change| change.address > standing).last() {
            Some(change) => Some(change).filter(|change| change.key == key),
            None => newest_first().next().filter(|change| {
                matches!(change.kind, Kind::Kill | Kind::KillDescendant)
                    && change.key.contains(&key)
            }),
        };
        undone.is_some_and(|change| match (change.bit, undo.bit()) {
            (Some(done), Some(undoing)) => done.new != undoing.old,
            _ => change.new.as_deref() != undo.old_value(),
        })
    }

    /// A compensation, an `RT` and an `RF` each point at the newest record that they leave standing.
    pub fn roll_back_to(&mut self, changes: &mut [Change], standing: Address) {
        while let Some(index) = self.updates.pop_if(|index| changes[*index].address > standing) {
            changes[index].outcome = Outcome::RolledBack;
        }
    }

    /// The same as reading the rest of the journal, and then [`Self::settle`].
    pub fn settle_by(mut self, changes: &mut [Change], verdict: Verdict) {
        verdict.standing.into_iter().for_each(|standing| self.roll_back_to(changes, standing));
        self.may_have_ended = !verdict.goes_on && (self.may_have_ended || verdict.gap.is_some());
        self.gap = self.gap.max(verdict.gap);
        self.settle(changes, verdict.outcome);
    }

    /// Gives the transaction's outcome to what is left.
    pub fn settle(self, changes: &mut [Change], outcome: Outcome) {
        for index in self.updates.into_iter().chain(self.unjournaled) {
            let change = &mut changes[index];
            // The rollback of an inner level may be in the gap.
            let is_doubtful = change.level > 1 && Some(change.address) < self.gap;
            change.outcome = match outcome {
                Outcome::Committed if is_doubtful => Outcome::Unknown,
                Outcome::Open if self.may_have_ended => Outcome::Unknown,
                outcome => outcome,
            };
        }
    }
}
