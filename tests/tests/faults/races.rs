//! Races that the threaded crash test does not stage, on simulated threads.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tlevel::sim::{Fault, IoKind, SimDisk, Trigger};
use tlevel::{
    Database, Durability, Error, Options, PurgeOptions, PurgeScope, UndoObstacle, UndoOptions, key,
};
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
fn an_undo_is_refused_for_its_conflict_though_a_purge_takes_the_start_of_the_changer() {
    at_each_io(|rig, stall_at| {
        let db = rig.open();
        let (mut changer, mut conn) = (unfinished(&db).unwrap(), db.connect());
        db.switch_journal().unwrap();
        conn.tstart().and_then(|()| conn.set(&key!("Node"), 1)).unwrap();
        let id = db.status().unwrap().open_transactions.iter().map(|it| it.id).max().unwrap();
        conn.tcommit().unwrap();
        changer.set(&key!("Node"), 2).and_then(|()| changer.tcommit()).unwrap();
        let (journal, other) = (rig.options.open_journal(PATH).unwrap(), db.clone());
        let undo = || conn.undo(&journal, id, &UndoOptions::new());
        match overtake(stall_at, undo, move || churn(&other))? {
            Err(Error::CannotUndo(it))
                if matches!(it.obstacle, UndoObstacle::Changed(_) | UndoObstacle::Purged(_)) => {}
            outcome => panic!("{outcome:?}"),
        }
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
        let (disk, writes) = (rig.disk.clone(), Cell::new(0));
        main.watch_io(Some(Rc::new(move |kind| {
            // Its first write is the record that announces the unjournaled updates.
            let is_evictor = kind == IoKind::Write && Task::current() != Some(main);
            if is_evictor && writes.replace(writes.get() + 1) == 1 {
                sleep(10 * SECOND);
                disk.arm(Fault::Fail, Trigger::after(0));
            }
        })));
        let evict = move || {
            conn.suspend_journaling();
            let filled = (0..100).try_for_each(|node| conn.set(&key!("A", node), [1; 1500]));
            assert!(matches!(filled, Err(Error::Stopped(_) | Error::OutcomeUnknown(_))));
        };
        let evictor = main.spawn("the evictor", evict).unwrap();
        // The checkpoint has the pages that the eviction is writing.
        sleep(SECOND);
        let checkpointed = db.checkpoint();
        evictor.join().unwrap();
        assert!(matches!(checkpointed, Err(Error::Stopped(_))), "{checkpointed:?}");
        assert!(headers() == before);
    });
}

/// Every kind of work that needs the disk, on data that does not fit the cache.
fn use_the_disk(db: &Database) {
    let mut conn = db.connect();
    conn.set_durability(Durability::Buffered);
    for node in 0..24 {
        conn.set(&key!("Work", node), vec![1; if node % 8 == 0 { 20_000 } else { 2500 }]).unwrap();
    }
    assert_eq!(conn.scan(&key!("Work")).count(), 24);
    conn.begin().unwrap().kill(&key!("Work")).unwrap();
    assert!(db.snapshot().unwrap().get(&key!("Work", 8)).unwrap().is_some());
    db.switch_journal().unwrap();
    db.backup("/backup").unwrap();
    conn.suspend_journaling();
    conn.kill(&key!("Work")).unwrap();
    db.compact().unwrap();
}

#[test]
fn no_io_is_made_under_the_latch() {
    simulate(1, Rig::cramped(1), |rig, main| {
        let db = rig.open();
        let (other, ios) = (db.clone(), Rc::new(Cell::new(0)));
        let counted = ios.clone();
        main.watch_io(Some(Rc::new(move |_| {
            // It takes the latch, so under the latch it would never return.
            other.is_journal_stopped().unwrap();
            counted.set(counted.get() + 1);
        })));
        use_the_disk(&db);
        main.watch_io(None);
        assert!(ios.get() > 200, "{}", ios.get());
    });
}

#[test]
fn a_read_that_waits_for_the_disk_holds_up_no_other_reader_or_writer() {
    at_each_io(|rig, stall_at| {
        let db = rig.open();
        commit_many(&db, 24);
        db.close().unwrap();
        let db = rig.open();
        let (mut conn, other) = (db.connect(), db.clone());
        let meanwhile = move || {
            let (task, mut conn) = (Task::current().unwrap(), other.connect());
            let started = task.elapsed();
            conn.set(&key!("Other"), 1).unwrap();
            assert!(conn.get(&key!("Row", 8)).unwrap().is_some());
            assert!(task.elapsed() - started < 10 * SECOND);
        };
        let read = || [8, 20].map(|row| conn.get(&key!("Row", row)).unwrap().map(|it| it.len()));
        assert_eq!(overtake(stall_at, read, meanwhile)?, [Some(3000), Some(750)]);
        Some(())
    });
}

#[test]
fn a_database_that_was_idle_syncs_a_commit_within_a_second() {
    let disk = SimDisk::new(1);
    let run = |seconds: u32| {
        let own = disk.fork(1);
        let live = own.clone();
        let work = move || {
            let db = Options::new().simulated_disk(&live).open(PATH).unwrap();
            sleep(seconds * SECOND + SECOND / 3);
            let mut conn = db.connect();
            conn.set_durability(Durability::Buffered);
            conn.set(&key!("A"), 1).unwrap();
            sleep(SECOND);
            live.power_cut();
        };
        let ending = threads::run(1, &own, 100 * SECOND, work);
        ending.result.unwrap();
        own.restart();
        let db = Options::new().simulated_disk(&own).open(PATH).unwrap();
        assert_eq!(db.connect().get_as(&key!("A")).unwrap(), Some(1));
    };
    [0, 3, 10].into_iter().for_each(run);
}

#[test]
fn a_record_longer_than_a_journal_file_gets_in_beside_a_busy_writer() {
    for seed in 0..20 {
        simulate(seed, Rig::cramped(seed), |rig, main| {
            let (db, is_done) = (rig.open(), Rc::new(Cell::new(false)));
            let (mut conn, seen) = (db.connect(), is_done.clone());
            conn.set_durability(Durability::Buffered);
            let write = move || {
                (0..20_000)
                    .take_while(|_| !seen.get())
                    .for_each(|n| conn.set(&key!("Small"), n).unwrap())
            };
            let busy = main.spawn("the busy writer", write).unwrap();
            db.connect().set(&key!("Long"), vec![1; 100_000]).unwrap();
            is_done.set(true);
            busy.join().unwrap();
            assert!(db.connect().get_as::<u32>(&key!("Small")).unwrap() < Some(19_999));
        });
    }
}

#[test]
fn an_update_on_a_full_disk_is_refused_however_many_snapshots_are_taken() {
    simulate(1, Rig::with_settings(1, |_| ()), |rig, main| {
        let db = rig.open();
        let (mut conn, other) = (db.connect(), db.clone());
        conn.suspend_journaling();
        conn.set(&key!("A"), 1).unwrap();
        rig.disk.set_capacity(Some(rig.disk.used_bytes()));
        main.watch_io(Some(Rc::new(move |_| drop(other.snapshot().unwrap()))));
        let outcome = conn.set(&key!("A"), vec![1; 1 << 20]);
        main.watch_io(None);
        assert!(matches!(outcome, Err(Error::DiskFull(_))), "{outcome:?}");
    });
}

#[test]
fn a_read_never_sees_the_update_of_a_transaction_whose_rollback_the_stop_cut_short() {
    for seed in 0..300 {
        simulate(seed, Rig::new(seed), |rig, main| {
            let db = rig.open();
            let mut writer = db.connect();
            writer.tstart().unwrap();
            writer.set(&key!("A"), "uncommitted").unwrap();
            let read = |mut conn: tlevel::Connection| {
                conn.set_lock_timeout(Some(Duration::ZERO));
                move || loop {
                    match conn.get(&key!("A")) {
                        Err(Error::LockTimeout) => sleep(Duration::from_micros(10)),
                        outcome => break assert!(outcome.is_err(), "{outcome:?}"),
                    }
                }
            };
            let readers = [(); 4].map(|()| main.spawn("a reader", read(db.connect())).unwrap());
            rig.disk.kill();
            assert!(matches!(writer.trollback(), Err(Error::Stopped(_))));
            readers.into_iter().for_each(|reader| reader.join().unwrap());
        });
    }
}
