//! Counts of what was tried and what was reached.

use std::collections::BTreeMap;

use super::{hazards, workload};

/// A group of counts in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    /// Crashes, by kind.
    Crashes,
    /// The other faults that struck, by kind.
    Faults,
    /// What was going on when a crash came.
    CrashedDuring,
    /// What the engine had to do.
    Paths,
}

impl Section {
    /// In the report's order.
    pub const ALL: [Self; 4] = [Self::Crashes, Self::Faults, Self::CrashedDuring, Self::Paths];

    fn names(self) -> Vec<&'static str> {
        match self {
            Self::Crashes => vec!["power_cut", "process_kill"],
            Self::Faults => hazards::FAULTS.iter().map(|(_, name)| *name).collect(),
            Self::CrashedDuring => {
                let mut names = vec!["creation", "recovery", "close", "pause"];
                for action in workload::actions() {
                    if !names.contains(&action.during) {
                        names.push(action.during);
                    }
                }
                names
            }
            Self::Paths => vec![
                "redo",
                "undo",
                "undo_behind_checkpoint",
                "torn_tail",
                "unsynced_commits_lost",
                "crash_in_recovery",
                "recovery_failed_and_retried",
                "clean_reopen",
                "crash_in_eviction",
                "crash_in_journal_switch",
                "journal_purged",
                "outcome_unknown",
                "lock_conflict",
                "commit_undone",
                "commit_undo_refused",
                "rollfail_live",
                "rollfail_in_recovery",
                "rollfail_frozen",
                "rollback_held_up",
                "damage_reported",
                "clock_stepped",
                "directory_renamed",
                "second_owner_refused",
                "links_separated",
                "restore_redo",
                "restore_undo",
                "restore_refused",
                "unfinished_copy_refused",
                "feed_compared",
                "feed_purged",
            ],
        }
    }
}

/// The counts of one seed, or of many.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// How many seeds ran.
    pub seeds: u64,
    /// How many commits they made.
    pub commits: u64,
    counts: BTreeMap<(Section, &'static str), u64>,
}

impl Tally {
    pub(super) fn count(&mut self, section: Section, name: &'static str) {
        debug_assert!(section.names().contains(&name), "{name} would not be reported");
        *self.counts.entry((section, name)).or_default() += 1;
    }

    pub(super) fn reach_if(&mut self, reached: bool, path: &'static str) {
        if reached {
            self.count(Section::Paths, path);
        }
    }

    pub(super) fn add(&mut self, other: &Tally) {
        self.seeds += other.seeds;
        self.commits += other.commits;
        for (key, count) in &other.counts {
            *self.counts.entry(*key).or_default() += count;
        }
    }

    /// Crashes of every kind.
    pub fn crashes(&self) -> u64 {
        self.rows(Section::Crashes).iter().map(|(_, count)| count).sum()
    }

    /// A section's names and counts, zeros included.
    pub fn rows(&self, section: Section) -> Vec<(&'static str, u64)> {
        let row = |name| (name, self.counts.get(&(section, name)).copied().unwrap_or(0));
        section.names().into_iter().map(row).collect()
    }
}
