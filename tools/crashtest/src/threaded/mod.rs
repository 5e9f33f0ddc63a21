//! Crashes among threads. The engine runs with its background threads, on a simulated disk and
//! clock, and the seed decides every switch between them.

mod history;
mod judge;
mod life;
mod nodes;
mod plan;
mod probes;
mod roles;
mod scene;
mod tables;
#[cfg(test)]
mod tests;
mod trial;

use self::trial::Trial;
use crate::campaign::{Report, Tally};

const PATHS: &[&str] = &[
    "redo",
    "undo",
    "torn_tail",
    "overlapping_writers_undone",
    "clean_reopen",
    "closed_under_load",
    "deadlock",
    "lock_timeout",
    "lock_queue_checked",
    "connection_terminated",
    "outcome_unknown",
    "rollback_held_up",
    "snapshot_read",
    "journal_purged",
    "compacted",
    "feed_followed",
    "feed_purged",
    "feed_held",
    "hold_outlived_crash",
    "index_verified",
    "duplicate_refused",
    "table_migrated",
    "rows_undone",
    "index_dropped_by_undo",
    "past_read",
    "past_read_again",
    "past_purged",
    "reverted",
    "many_undone",
    "undo_met_conflict",
    "sums_undone",
    "scrubbed",
    "scrub_refused",
    "reader_overtaken",
    "backup_restored",
    "read_in_place",
    "restore_replayed",
    "restore_refused_unjournaled",
    "damage_refused",
    "salvage_interrupted",
    "repaired",
    "repair_interrupted",
];

fn blank_tally() -> Tally {
    Tally::new(["open", "work", "close"].into_iter(), PATHS, false)
}

/// Runs one seed.
pub fn run(seed: u64) -> Report {
    Trial::new(seed).run()
}
