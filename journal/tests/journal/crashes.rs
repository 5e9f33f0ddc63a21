//! Faults at every I/O of writing, and of restarting.

use tlevel_disk::sim::{Fault, IoKind, Trigger};

use crate::*;

const COMMITS: usize = 24;

/// Writes until something fails, syncing two values in three. Returns how many are acknowledged.
fn work(journal: &JournalWriter) -> usize {
    let mut acknowledged = 0;
    for number in 0..COMMITS {
        let done = match number % 3 {
            0 => journal
                .append(&mut author(1), &set(&value(number)))
                .and_then(|_| journal.write())
                .map(drop),
            _ => commit(journal, number).map(|_| acknowledged = number + 1),
        };
        if done.is_err() || number % 5 == 0 && journal.write_proof().is_err() {
            break;
        }
    }
    acknowledged
}

/// Runs `work` with `fault` at each I/O in turn, and shows `check` the disk and what was
/// acknowledged. The program has been killed, and what it had not synced is still in the cache.
fn at_every_io(fault: Fault, sizes: Sizes, check: impl Fn(&SimDisk, usize)) {
    for step in 0.. {
        let start = create(sizes).0;
        let (disk, scan) = (start.fork(step), Scan::of(&start));
        let journal = JournalWriter::resume(
            directory(&disk),
            scan.chain,
            &scan.tail,
            sizes,
            Default::default(),
        )
        .unwrap();
        disk.arm(fault, Trigger::after(step));
        let acknowledged = work(&journal);
        disk.kill();
        disk.disarm();
        disk.restart();
        check(&disk, acknowledged);
        if disk.take_fired().is_empty() {
            assert!(step > COMMITS as u64 && acknowledged == COMMITS);
            return;
        }
    }
}

/// Restarts, commits, cuts the power, and checks that all that the restart saw is still there.
fn restart_and_go_on(disk: &SimDisk, acknowledged: usize) {
    let scan = Scan::of(disk);
    let count = scan.whole_count();
    assert!(count >= acknowledged, "{count} of {acknowledged}");
    commit(&scan.restart(disk).unwrap(), count).unwrap();
    cut_power(disk);
    let after = Scan::of(disk);
    assert_eq!((after.whole_count(), &after.addresses[..count]), (count + 1, &*scan.addresses));
}

#[test]
fn no_fault_at_any_io_loses_an_acknowledged_commit() {
    use Fault::*;
    for fault in [PowerCut, Kill, Fail, Shorten, SyncDropsPages, SyncRevertsCache] {
        for sizes in [SMALL_FILES, ONE_FILE] {
            at_every_io(fault, sizes, |disk, acknowledged| {
                for seed in 0..4 {
                    let disk = disk.fork(seed);
                    if seed > 0 {
                        cut_power(&disk);
                    }
                    restart_and_go_on(&disk, acknowledged);
                }
            });
        }
    }
}

#[test]
fn a_fault_at_any_io_of_a_restart_loses_nothing() {
    let faults = [Fault::PowerCut, Fault::Kill, Fault::SyncDropsPages, Fault::DiskFull];
    for first in [Fault::PowerCut, Fault::Kill, Fault::SyncDropsPages] {
        at_every_io(first, SMALL_FILES, |crashed, acknowledged| {
            let scan = Scan::of(crashed);
            // Later ones repeat these states with more files behind them.
            if scan.chain.len() > 2 {
                return;
            }
            for second in faults {
                for step in 0.. {
                    let disk = crashed.fork(step);
                    disk.arm(second, Trigger::after(step));
                    let restarted = scan.restart(&disk).is_ok();
                    if disk.take_fired().is_empty() {
                        assert!(restarted);
                        break;
                    }
                    disk.set_capacity(None);
                    disk.restart();
                    restart_and_go_on(&disk, acknowledged);
                }
            }
        });
    }
}

#[test]
fn a_commit_seen_only_in_the_cache_is_durable_after_reopening() {
    for open in [JournalWriter::restart, JournalWriter::resume] {
        let (disk, journal) = create(ONE_FILE);
        disk.arm(Fault::SyncDropsPages, Trigger::after(2).of_kind(IoKind::Sync));
        commit_many(&journal, 2);
        commit(&journal, 2).unwrap_err();
        let scan = Scan::of(&disk);
        let journal =
            open(directory(&disk), scan.chain, &scan.tail, ONE_FILE, Default::default()).unwrap();
        commit(&journal, 3).unwrap();
        cut_power(&disk);
        assert_eq!(Scan::of(&disk).whole_count(), 4);
    }
}

#[test]
fn a_long_unsynced_tail_is_copied_whole() {
    let (disk, journal) = create(ONE_FILE);
    for number in 0..1500 {
        journal.append(&mut author(1), &set(&value(number))).unwrap();
    }
    assert!(journal.write().unwrap().get() > 800 << 10);
    restart_and_go_on(&disk, 1500);
}

#[test]
fn a_power_cut_during_creation_leaves_no_file_or_an_empty_one() {
    for step in 0..80 {
        let disk = SimDisk::new(step);
        disk.create_dir_all("/journal").unwrap();
        disk.arm(Fault::PowerCut, Trigger::after(step % 10));
        let create =
            || JournalWriter::create(directory(&disk), LINEAGE, 1, Address::new(1), ONE_FILE);
        let created = create().is_ok();
        cut_power(&disk);
        if directory(&disk).numbers().unwrap().is_empty() {
            assert!(!created);
            create().unwrap();
        }
        assert_eq!(Scan::of(&disk).whole_count(), 0);
    }
}

#[test]
fn these_tests_notice_a_disk_that_ignores_syncs() {
    let loses = |seed| {
        let (disk, journal) = create(ONE_FILE);
        disk.ignore_file_syncs(Some("journal"));
        let acknowledged = work(&journal);
        let disk = disk.fork(seed);
        cut_power(&disk);
        Scan::of(&disk).values.len() < acknowledged
    };
    assert!((0..20).any(loses));
}

#[test]
fn a_restart_makes_the_last_files_name_durable_before_it_gives_that_file_a_successor() {
    let (disk, journal) = create(SMALL_FILES);
    disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::SyncDir));
    journal.switch().unwrap_err();
    disk.kill();
    disk.restart();
    let (scan, files) = (Scan::of(&disk), disk.files());
    assert_eq!(scan.chain.len(), 2);
    disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::SyncDir));
    scan.restart(&disk).unwrap_err();
    assert_eq!(disk.files(), files);
}

#[test]
fn a_restart_reads_the_unsynced_tail_once() {
    let (disk, journal) = create(ONE_FILE);
    for number in 0..6000 {
        journal.append(&mut author(1), &set(&value(number))).unwrap();
    }
    let tail_bytes = journal.write().unwrap().get();
    let (scan, before) = (Scan::of(&disk), disk.counters().bytes_read());
    scan.restart(&disk).unwrap();
    let read = disk.counters().bytes_read() - before;
    assert!(read < tail_bytes * 3 / 2, "read {read} bytes to move {tail_bytes}");
}
