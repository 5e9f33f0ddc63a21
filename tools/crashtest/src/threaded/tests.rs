use std::time::Duration;

use tlevel::Durability::{self, Buffered, Os, Sync};
use tlevel::sim::SimDisk;

use super::history::{Call, Change, History, Tick};
use super::nodes::{Contents, Slot, Version};
use super::*;
use crate::campaign::hazards::{DATA_FILE, JOURNAL, Loss};
use crate::campaign::{self, CRASHES_PER_SEED, Section};

const QUICK_SEEDS: u64 = 600;

#[test]
fn thousands_of_crashes_among_threads_reach_every_path_and_lose_nothing() {
    let report = campaign::run(0..QUICK_SEEDS, 2, run).unwrap();
    if let Some(failure) = &report.failure {
        panic!("seed {}: {}\n{}", failure.seed, failure.problem, failure.trace.join("\n"));
    }
    assert!(report.tally.crashes() >= QUICK_SEEDS * CRASHES_PER_SEED);
    for section in Section::ALL {
        for (name, count) in report.tally.rows(section) {
            assert!(count > 0, "{name} was never reached:\n{}", report.table());
        }
    }
}

#[test]
fn the_same_seeds_give_the_same_report_on_any_number_of_jobs() {
    let report = |seeds, jobs| campaign::run(seeds, jobs, run).unwrap();
    assert_eq!(report(0..40, 1), report(0..40, 3));
    assert_ne!(report(0..1, 1).tally.schedules, report(1..2, 1).tally.schedules);
}

#[test]
fn ignored_syncs_are_caught_with_a_short_trace() {
    let cheats: [fn(&SimDisk); 3] = [
        |disk| disk.ignore_file_syncs(Some(JOURNAL)),
        |disk| disk.ignore_file_syncs(Some(DATA_FILE)),
        |disk| disk.ignore_dir_syncs(Some("")),
    ];
    for cheat in cheats {
        let attempt = |seed| {
            let trial = Trial::new(seed);
            cheat(&trial.disk);
            trial.run().failure
        };
        let failures = Vec::from_iter((0..10).filter_map(attempt));
        assert!(failures.len() >= 5, "only {failures:?}");
        assert!(failures.iter().all(|failure| (1..=20).contains(&failure.trace.len())));
    }
}

const X: usize = 0;
const Y: usize = 1;
type Pairs<'a> = &'a [(usize, Version)];

/// Its thread is set by [`judge`].
fn call(start: Tick, end: Tick, reads: Pairs, writes: Pairs, durability: Durability) -> Call {
    Call {
        thread: 0,
        what: "transaction",
        time: Duration::ZERO,
        start,
        end: Some(end),
        reads: reads.iter().map(|&(slot, version)| (Slot(slot), version)).collect(),
        changes: writes.iter().map(|&(slot, version)| Change::Put(Slot(slot), version)).collect(),
        durability,
        waits_for_writers: writes.is_empty(),
    }
}

/// Gives each call a thread of its own, and returns the problem.
fn judge(calls: &[Call], recovered: [Version; 2], loss: Loss) -> Option<String> {
    let mut history = History::starting_with(Contents::EMPTY);
    for (thread, call) in calls.iter().enumerate() {
        history.threads.push(format!("thread {thread}"));
        history.calls.push(Call { thread, ..call.clone() });
    }
    let mut found = Contents::EMPTY;
    found.versions[..2].copy_from_slice(&recovered);
    history.judge(&found, loss).err().map(|finding| finding.problem)
}

#[track_caller]
fn assert_says(problem: Option<String>, words: &str) {
    assert!(problem.as_ref().is_some_and(|problem| problem.contains(words)), "{problem:?}");
}

#[test]
fn the_judge_wants_each_commit_as_durable_as_it_asked() {
    let calls = [call(1, 2, &[], &[(X, 1)], Sync), call(3, 4, &[], &[(Y, 2)], Os)];
    assert_eq!(judge(&calls, [1, 0], Loss::Unsynced), None);
    assert_says(judge(&calls, [0, 0], Loss::Unsynced), "a commit was lost");
    assert_says(judge(&calls, [1, 0], Loss::Unwritten), "a commit was lost");
    assert_says(judge(&calls, [0, 2], Loss::Any), "not a prefix");
}

#[test]
fn the_judge_wants_an_unacknowledged_commit_whole_or_absent_unless_it_was_seen() {
    let unknown = Call { end: None, ..call(1, 0, &[], &[(X, 1), (Y, 1)], Sync) };
    let alone = [unknown.clone()];
    assert_eq!(judge(&alone, [0, 0], Loss::Unsynced), None);
    assert_eq!(judge(&alone, [1, 1], Loss::Unsynced), None);
    assert_says(judge(&alone, [1, 0], Loss::Unsynced), "not a prefix");
    let seen = [unknown, call(2, 3, &[(X, 1)], &[], Buffered)];
    assert_eq!(judge(&seen, [1, 1], Loss::Unsynced), None);
    assert_says(judge(&seen, [0, 0], Loss::Unsynced), "a commit was lost");
}

#[test]
fn the_judge_refuses_what_no_serial_order_in_real_time_explains() {
    let refuse = |calls: &[Call], last| assert_says(judge(calls, last, Loss::Any), "no serial");
    let write = |start, end| call(start, end, &[], &[(X, 1), (Y, 1)], Sync);
    let lost_update = |version| call(1, 5, &[(X, 0)], &[(X, version)], Sync);
    refuse(&[lost_update(1), lost_update(2)], [2, 0]);
    let skewed = |read, written| call(1, 5, &[(read, 0)], &[(written, 1)], Sync);
    refuse(&[skewed(X, Y), skewed(Y, X)], [1, 1]);
    refuse(&[write(1, 4), call(2, 3, &[(X, 1), (Y, 0)], &[], Buffered)], [1, 1]);

    let stale = call(3, 4, &[(X, 0)], &[], Buffered);
    refuse(&[write(1, 2), stale.clone()], [1, 1]);
    assert_eq!(judge(&[write(1, 5), stale], [1, 1], Loss::Unsynced), None);
}
