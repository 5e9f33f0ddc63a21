//! Many threads, and the syncs that they share.

use std::sync::Barrier;
use std::thread;

use tlevel_disk::sim::{Fault, IoKind, Trigger};
use tlevel_journal::Error;

use crate::*;

const THREADS: usize = 8;

fn on_threads<T: Send>(work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> = (0..THREADS).map(|index| scope.spawn(move || work(index))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Every thread appends, and then every thread waits for its record. Also counts the syncs.
fn commit_together(disk: &SimDisk, journal: &JournalWriter) -> (Vec<Result<()>>, u64) {
    let (appended, before) = (Barrier::new(THREADS), disk.counters().ios_of(IoKind::Sync));
    let results = on_threads(|index| {
        let address = journal.append(&mut author(index as u64), &set(b"v"));
        appended.wait();
        journal.sync_record(address.unwrap())
    });
    (results, disk.counters().ios_of(IoKind::Sync) - before)
}

#[test]
fn those_who_wait_together_share_one_sync() {
    let (disk, journal) = create(ONE_FILE);
    for _ in 0..10 {
        let (results, syncs) = commit_together(&disk, &journal);
        assert!(results.iter().all(Result::is_ok) && syncs == 1, "{syncs} syncs");
    }
    cut_power(&disk);
    assert_eq!(Scan::of(&disk).values.len(), 10 * THREADS);
}

#[test]
fn all_who_share_a_failing_sync_get_its_error() {
    for fault in [Fault::Fail, Fault::SyncDropsPages, Fault::SyncRevertsCache] {
        let (disk, journal) = create(ONE_FILE);
        disk.arm(fault, Trigger::after(0).of_kind(IoKind::Sync));
        let (results, syncs) = commit_together(&disk, &journal);
        assert_eq!(syncs, 1);
        for error in results.into_iter().map(Result::unwrap_err) {
            assert!(matches!(error, Error::Stopped(_)));
            assert!(error.to_string().starts_with("cannot sync /journal/000001"), "{error}");
        }
    }
}

#[test]
fn after_a_failed_write_or_sync_the_disk_is_never_touched_again() {
    for kind in [IoKind::Write, IoKind::Sync] {
        let (disk, journal) = create(ONE_FILE);
        let durable = commit(&journal, 0).unwrap();
        disk.arm(Fault::Fail, Trigger::after(0).of_kind(kind));
        commit(&journal, 1).unwrap_err();
        let before = disk.counters();
        let attempts = [
            commit(&journal, 2).map(drop),
            journal.sync(),
            journal.switch(),
            journal.write().map(drop),
            journal.lookup().map(drop),
        ];
        assert!(attempts.iter().all(|attempt| matches!(attempt, Err(Error::Stopped(_)))));
        journal.sync_record(durable).unwrap();
        assert_eq!(disk.counters(), before);
    }
}

#[test]
fn commits_that_race_with_switches_proofs_and_a_power_cut_survive_it() {
    for round in 0..30 {
        let (disk, journal) = create(SMALL_FILES);
        disk.arm(Fault::PowerCut, Trigger::after(300 + round * 41));
        let acknowledged = on_threads(|index| {
            let commit = |number| {
                let address = commit(&journal, number).ok()?;
                match index {
                    0 => journal.switch().ok()?,
                    1 => journal.write_proof().ok()?,
                    _ => thread::yield_now(),
                }
                Some((address, value(number)))
            };
            (index..).step_by(THREADS).map_while(commit).collect::<Vec<_>>()
        });
        cut_power(&disk);
        let scan = Scan::of(&disk);
        assert!(scan.gaps.is_empty(), "{:?}", scan.gaps);
        for (address, value) in acknowledged.concat() {
            assert_eq!(scan.values[scan.addresses.binary_search(&address).unwrap()], value);
        }
    }
}

#[test]
fn a_reader_that_races_with_the_writer_sees_every_record_and_no_damage() {
    let (disk, journal) = create(ONE_FILE);
    let mut scanner = scanner(&disk, &journal.chain(), Address::new(0)).unwrap();
    let mut seen = Vec::new();
    thread::scope(|scope| {
        let writer = scope.spawn(|| commit_many(&journal, 1000));
        let mut finished = false;
        while !finished {
            finished = writer.is_finished();
            let scan = Scan::rest(&mut scanner, Vec::new()).unwrap();
            assert!(scan.gaps.is_empty(), "{:?}", scan.gaps);
            seen.extend(scan.values);
        }
    });
    assert!(seen == values(1000));
}
