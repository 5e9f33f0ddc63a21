use tlevel::Durability;
use tlevel::sim::{Fault, SimDisk, Trigger};

use super::history::History;
use super::node::{Change, Global, Node, Nodes};
use super::*;
use crate::campaign::hazards::Loss;
use crate::campaign::{self, Section};

#[test]
fn thousands_of_crashes_reach_every_path_and_lose_nothing() {
    let report = campaign::run(0..800, 2, run).unwrap();
    assert_eq!(report.failure, None);
    assert_eq!(report.tally.crashes(), 800 * CRASHES_PER_SEED);
    for section in Section::ALL {
        for (name, count) in report.tally.rows(section) {
            assert!(count > 0, "{name} was never reached:\n{}", report.table());
        }
    }
}

#[test]
fn a_seed_replays_exactly() {
    let life = |seed| {
        let mut trial = Trial::new(seed);
        trial.record.trace = Some(Vec::new());
        trial.run().unwrap();
        (trial.disk.digest(), trial.disk.counters(), trial.record.trace)
    };
    for seed in 0..20 {
        assert!(life(seed) == life(seed), "seed {seed}");
        assert!(replay(seed) == replay(seed), "seed {seed}");
    }
    assert_ne!(life(0).0, life(1).0);
}

/// Opens and checks the database, with a crash at the `io`th I/O, and then does `steps` of work.
/// False if the crash never came.
fn crash_at(trial: &mut Trial, crash: Fault, io: u64, steps: u64) -> bool {
    trial.restart();
    trial.disk.arm(crash, Trigger::after(io));
    trial.harm.struck = false;
    match trial.open() {
        Ok(db) if steps > 0 => trial.work(db, steps).unwrap(),
        Ok(_db) => trial.disk.kill(),
        Err(_) => assert!(trial.harm.struck, "an open failed before I/O {io}"),
    }
    trial.harm.struck
}

fn assert_recovers(mut trial: Trial, place: &str) {
    trial.restart();
    match trial.open().and_then(|db| trial.verify(db, true)) {
        Ok(_) => {}
        Err(Trouble::Engine(error)) => panic!("{place}: {error}"),
        Err(Trouble::Broken(problem)) => panic!("{place}: {problem}"),
    }
}

/// Returns the paths that the first recoveries reached.
fn crash_everywhere(seed: u64, first: Fault, steps: u64) -> Tally {
    let mut reached = Tally::default();
    for io in 0.. {
        let mut crashed = Trial::new(seed);
        crashed.aims = false;
        if !crash_at(&mut crashed, first, io, steps) {
            break;
        }
        for again in 0.. {
            let mut trial = crashed.clone();
            trial.disk = crashed.disk.fork(again);
            let struck = crash_at(&mut trial, Fault::PowerCut, again, 0);
            assert_recovers(trial, &format!("seed {seed}, {first:?} at I/O {io}, then {again}"));
            if !struck {
                break;
            }
        }
        crashed.restart();
        assert!(crashed.open().and_then(|db| crashed.verify(db, false)).is_ok(), "I/O {io}");
        reached.add(&crashed.record.tally);
    }
    reached
}

/// The first seeds whose `steps` turns commit something, and leave something to undo.
fn eventful_seeds(steps: u64, most_ios: u64) -> impl Iterator<Item = u64> {
    (0..).filter(move |&seed| {
        let mut trial = Trial::new(seed);
        trial.aims = false;
        crash_at(&mut trial, Fault::Kill, u64::MAX, steps);
        let is_short = trial.disk.counters().ios() <= most_ios;
        trial.restart();
        let Ok(db) = trial.open() else { panic!("seed {seed} does not recover") };
        let report = db.recovery().filter(|report| report.committed > 0);
        is_short && report.is_some_and(|report| !report.rolled_back.is_empty())
    })
}

/// Sweeps `least` seeds, and a few more if no crash in those has left work to redo and to undo.
fn sweep(seeds: impl Iterator<Item = u64>, least: usize, first: Fault, steps: u64) {
    let mut reached = Tally::default();
    let mut missed = None;
    for (count, seed) in (1..=least + 3).zip(seeds) {
        reached.add(&crash_everywhere(seed, first, steps));
        let mut paths = reached.rows(Section::Paths).into_iter();
        missed = paths.find(|(path, count)| *count == 0 && ["redo", "undo"].contains(path));
        if count >= least && missed.is_none() {
            return;
        }
    }
    panic!("{missed:?} was never reached");
}

#[test]
fn a_power_cut_at_every_io_and_at_every_io_of_its_recovery_loses_nothing() {
    sweep(eventful_seeds(25, 110), 1, Fault::PowerCut, 25);
}

#[test]
fn a_kill_at_every_io_and_a_power_cut_at_every_io_of_its_recovery_loses_nothing() {
    sweep(eventful_seeds(25, 110).skip(1), 1, Fault::Kill, 25);
}

#[test]
#[ignore = "takes minutes"]
fn longer_workloads_survive_two_crashes_at_every_pair_of_ios() {
    for first in [Fault::PowerCut, Fault::Kill] {
        sweep(eventful_seeds(50, 300), 5, first, 50);
    }
}

/// The same seeds pass on an honest disk, so it is the ignored syncs that are caught.
fn assert_caught(cheat: fn(&SimDisk)) {
    let attempt = |seed, cheat: fn(&SimDisk)| {
        let prepare = |trial: &mut Trial| {
            trial.faulty = false;
            cheat(&trial.disk);
        };
        run_seed(seed, Record::default(), prepare).failure
    };
    let failures = Vec::from_iter((0..20).filter_map(|seed| attempt(seed, cheat)));
    assert!(failures.len() >= 10, "only {failures:?}");
    for failure in failures {
        assert_ne!(failure.problem, "it panicked");
        assert_eq!(attempt(failure.seed, |_| {}), None);
    }
}

#[test]
fn ignored_syncs_of_the_journal_are_caught() {
    assert_caught(|disk| disk.ignore_file_syncs(Some(hazards::JOURNAL)));
}

#[test]
fn ignored_syncs_of_the_data_file_are_caught() {
    assert_caught(|disk| disk.ignore_file_syncs(Some(hazards::DATA_FILE)));
}

#[test]
fn ignored_syncs_of_the_directories_are_caught() {
    assert_caught(|disk| disk.ignore_dir_syncs(Some("")));
}

#[test]
fn a_feed_that_lacks_some_updates_is_caught() {
    use tlevel::journal::{Kind, Record as Update};
    let omissions: [fn(&Update<'_>) -> bool; 3] = [
        |update| update.kind() != Kind::KillDescendant,
        |update| update.kind() != Kind::Bit,
        |update| !update.is_increment(),
    ];
    for heeds in omissions {
        let attempt = |seed| run_seed(seed, Record::default(), |it| it.feed_heeds = heeds).failure;
        let failure = (0..40).find_map(attempt).unwrap();
        assert!(failure.problem.starts_with("in the change feed, ^"), "{failure:?}");
        assert_eq!(run(failure.seed).failure, None);
    }
}

#[test]
fn the_checker_accepts_only_whole_prefixes_with_all_that_was_promised() {
    let node = |number| Node(Global::Data, [number, 0, 0]);
    let mut history = History::default();
    for (numbers, durability) in
        [([1, 2], Durability::Sync), ([3, 4], Durability::Os), ([5, 6], Durability::Buffered)]
    {
        history.commit(numbers.map(|n| (node(n), Change::number(7))).into(), durability);
    }
    let judge = |numbers: &[u16], loss| {
        let found = Nodes::from_iter(numbers.iter().map(|&n| (node(n), b"7"[..].into())));
        history.judge(&found, loss).ok()
    };
    assert_eq!(judge(&[1, 2], Loss::Unsynced), Some(1));
    assert_eq!(judge(&[1, 2, 3, 4], Loss::Unwritten), Some(2));
    assert_eq!(judge(&[], Loss::Unsynced), None, "a synced commit is lost");
    assert_eq!(judge(&[1, 2], Loss::Unwritten), None, "a kill took a written commit");
    assert_eq!(judge(&[1, 2, 3], Loss::Any), None, "a commit is partial");
    assert_eq!(judge(&[1, 2, 5, 6], Loss::Any), None, "a commit is skipped");
    assert_eq!(judge(&[1, 2, 9], Loss::Any), None, "an uncommitted update shows");
}
