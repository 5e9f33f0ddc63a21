//! Crashes on a simulated disk: a seeded workload, and a checker that knows only what was promised.

mod copies;
mod feed;
mod history;
mod links;
mod node;
#[cfg(test)]
mod tests;
mod trial;
mod verify;
mod workload;

use std::panic::{self, AssertUnwindSafe};

use self::trial::{Record, Trial};
use crate::campaign::{CRASHES_PER_SEED, Failure, Report, Tally, Trouble, hazards};

const PATHS: &[&str] = &[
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
];

fn blank_tally() -> Tally {
    let actions = workload::actions().map(|action| action.during);
    Tally::new(["creation", "recovery", "close", "pause"].into_iter().chain(actions), PATHS, true)
}

/// Runs one seed.
pub fn run(seed: u64) -> Report {
    run_seed(seed, Record::default(), |_| {})
}

/// As [`run`], and a failure has a line for each step.
pub fn replay(seed: u64) -> Report {
    run_seed(seed, Record { trace: Some(Vec::new()), ..Record::default() }, |_| {})
}

/// `prepare` sees each new database's trial before it starts.
fn run_seed(seed: u64, mut record: Record, prepare: impl Fn(&mut Trial)) -> Report {
    let (mut rng, mut outcome) = (fastrand::Rng::with_seed(seed), Ok(()));
    record.tally.seeds += 1;
    while outcome.is_ok() && record.tally.crashes() < CRASHES_PER_SEED {
        let mut trial = Trial::new(rng.u64(..));
        prepare(&mut trial);
        trial.record = record;
        let caught = panic::catch_unwind(AssertUnwindSafe(|| trial.run()));
        record = trial.record;
        outcome = caught.unwrap_or_else(|_| Err("it panicked".into()));
    }
    let trace = record.trace.unwrap_or_default();
    let failure = outcome.err().map(|problem| Failure { seed, problem, trace });
    Report { tally: record.tally, failure }
}
