//! Races that the threaded crash test does not stage, on simulated threads.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tlevel::sim::{Fault, IoKind, Trigger};
use tlevel::{Database, Error, PurgeOptions, PurgeScope, UndoObstacle, UndoOptions, key};
use tlevel_disk::sim::threads::{self, Task};
use tlevel_disk::sync::thread::{park, sleep};

use crate::rig::{PAGE_BYTES, PATH, Rig, idle};
use crate::stage::DATA;
use crate::work::{commit_many, commits_in, read_all, unfinished};

const SECOND: Duration = Duration::from_secs(1);

/// The rig is made outside the simulation, so its databases have no background threads.
fn simulate(seed: u64, rig: Rig, test: impl FnOnce(Rc<Rig>, Task) + 'static) {
    let disk = rig.disk.clone();
    let first = move || test(Rc::new(rig), Task::current().unwrap());
    if let Err(mishap) = threads::run(seed, &disk, 60 * SECOND, first).result {
        panic!("seed {seed}: {mishap}");
    }
}

/// Runs `work`, and holds it up at its I/O numbered `stall_at` for as long as `meanwhile` can go on.
/// `None` if it makes fewer.
fn overtake<T>(
    stall_at: u64,
    work: impl FnOnce() -> T,
    meanwhile: impl FnOnce() + 'static,
) -> Option<T> {
    let (main, count) = (Task::current().unwrap(), Rc::new(Cell::new(0)));
    let wait_and_work = || {
        park(None);
        meanwhile();
    };
    let (other, counted) = (main.spawn("the overtaker", wait_and_work).unwrap(), count.clone());
    main.watch_io(Some(Rc::new(move |_| {
        if Task::current() == Some(main) && counted.replace(counted.get() + 1) == stall_at {
            other.unpark();
            sleep(30 * SECOND);
        }
    })));
    let result = work();
    main.watch_io(None);
    other.unpark();
    other.join().unwrap();
    (count.get() > stall_at).then_some(result)
}

/// Runs `test` with each number from 0 until it gives `None`, which must not be at once.
fn at_each_io(test: fn(&Rig, u64) -> Option<()>) {
    let stalls = (0..).take_while(|&stall_at| {
        let was_stalled = Rc::new(Cell::new(false));
        let noted = was_stalled.clone();
        let rig = Rig::cramped(stall_at);
        simulate(stall_at, rig, move |rig, _| noted.set(test(&rig, stall_at).is_some()));
        was_stalled.get()
    });
    assert!(stalls.count() > 2);
}

/// Reuses every page, and purges every journal file, that nothing holds on to.
fn churn(db: &Database) {
    for _ in 0..4 {
        commit_many(db, 3);
        db.switch_journal().unwrap();
        db.checkpoint().unwrap();
    }
    purge_all(db);
}

fn purge_all(db: &Database) {
    db.checkpoint().unwrap();
    let all = PurgeOptions::new().scope(PurgeScope::Unneeded).break_backup_chain(true);
    db.purge_journal(&all).unwrap();
}

#[test]
fn a_backup_keeps_its_pages_and_journal_files_wherever_it_is_overtaken() {
    at_each_io(|rig, stall_at| {
        let db = rig.open();
        commit_many(&db, 4);
        let other = db.clone();
        let made = overtake(stall_at, || db.backup("/backup"), move || churn(&other))?;
        assert!(made.is_ok(), "{made:?}");
        Some(())
    });
}

#[test]
fn a_snapshot_keeps_the_journal_files_of_open_transactions_wherever_it_is_overtaken() {
    at_each_io(|rig, stall_at| {
        let db = rig.open();
        commit_many(&db, 4);
        let (mut open, other) = (unfinished(&db).unwrap(), db.clone());
        for _ in 0..2 {
            db.switch_journal().unwrap();
            open.set(&key!("Unfinished"), 1).unwrap();
        }
        let end_and_churn = move || {
            open.trollback().unwrap();
            churn(&other);
        };
        let nodes = overtake(stall_at, || read_all(&db), end_and_churn)?;
        assert!(commits_in(&nodes.unwrap()) >= 4);
        Some(())
    });
}

#[test]
fn a_follower_that_has_everything_meets_no_gap_when_empty_files_are_purged() {
    at_each_io(|rig, stall_at| {
        let db = rig.open();
        commit_many(&db, 1);
        idle(&db, 40);
        let journal = rig.options.open_journal(PATH).unwrap();
        let mut follower = journal.follow().unwrap();
        while follower.next_event().unwrap().is_some() {}
        let mut follower = journal.follow_after(follower.position()).unwrap();
        let switch_and_purge = move || {
            (0..2).for_each(|_| _ = db.switch_journal().unwrap());
            purge_all(&db);
        };
        let next = || follower.next_event().map(|event| event.map(|it| format!("{it:?}")));
        assert_eq!(overtake(stall_at, next, switch_and_purge)?.unwrap(), None);
        Some(())
    });
}

#[test]
fn an_undo_that_a_purge_overtakes_reports_no_damage() {
    at_each_io(|rig, stall_at| {
        let db = rig.open();
        let mut conn = unfinished(&db).unwrap();
        let id = db.status().unwrap().open_transactions[0].id;
        conn.tcommit().unwrap();
        let (journal, other) = (rig.options.open_journal(PATH).unwrap(), db.clone());
        let undo = || conn.undo(&journal, id, &UndoOptions::new());
        let kept = match overtake(stall_at, undo, move || churn(&other))? {
            Ok(_) => 0,
            Err(Error::CannotUndo(it)) if matches!(it.obstacle, UndoObstacle::Purged(_)) => 6,
            Err(error) => panic!("{error}"),
        };
        assert_eq!(db.connect().scan(&key!("Unfinished")).count(), kept);
        Some(())
    });
}

#[test]
fn programs_that_create_one_database_together_each_get_it_or_are_told_to_wait() {
    for seed in 0..300 {
        simulate(seed, Rig::new(seed), |rig, main| {
            let start = |number: u64| {
                let rig = rig.clone();
                let open = move || {
                    sleep(Duration::from_micros(number * 150));
                    let opened = rig.options.open(PATH);
                    assert!(matches!(opened, Ok(_) | Err(Error::InUse { .. })), "{opened:?}");
                };
                main.spawn("a program", open).unwrap()
            };
            Vec::from_iter((0..6).map(start)).into_iter().for_each(|it| it.join().unwrap());
        });
    }
}

#[test]
fn a_checkpoint_writes_no_header_while_an_eviction_is_failing() {
    simulate(1, Rig::cramped(1), |rig, main| {
        let db = rig.open();
        commit_many(&db, 4);
        db.sync().unwrap();
        let headers = || rig.read(DATA)[..2 * PAGE_BYTES as usize].to_vec();
        let (before, mut conn) = (headers(), db.connect());
        let evict = move || {
            park(None);
            conn.suspend_journaling();
            let filled = (0..100).try_for_each(|node| conn.set(&key!("A", node), [1; 1500]));
            assert!(matches!(filled, Err(Error::Stopped(_) | Error::OutcomeUnknown(_))));
        };
        let evictor = main.spawn("the evictor", evict).unwrap();
        let (disk, is_failing) = (rig.disk.clone(), Cell::new(false));
        main.watch_io(Some(Rc::new(move |kind| match (kind, Task::current() == Some(main)) {
            // The checkpoint has written its pages, and the headers come next.
            (IoKind::Sync, true) if !is_failing.get() => {
                evictor.unpark();
                sleep(SECOND);
            }
            (IoKind::Write, false) if !is_failing.replace(true) => {
                sleep(10 * SECOND);
                disk.arm(Fault::Fail, Trigger::after(0));
            }
            _ => {}
        })));
        let checkpointed = db.checkpoint();
        evictor.join().unwrap();
        assert!(matches!(checkpointed, Err(Error::Stopped(_))), "{checkpointed:?}");
        assert!(headers() == before);
    });
}
