//! Seeds, forks, the clock, and direct access.

use std::time::Duration;

use tlevel_disk::sim::{Fault, IoKind, Trigger};

use super::*;

#[test]
fn the_same_seed_gives_the_same_history() {
    let history = |seed| {
        let (disk, _) = disk_with(seed, b"");
        let round = |round: u8| {
            disk.arm(Fault::PowerCut, Trigger::after(u64::from(round % 5) + 1));
            let file = open(&disk, "f", Access::Write);
            while file.write_all_at(&[round; 3000], disk.random().unwrap() % 9000).is_ok() {}
            disk.restart();
            (disk.digest(), disk.now_micros(), disk.take_fired(), disk.counters())
        };
        (0..20).map(round).collect::<Vec<_>>()
    };
    assert_eq!(history(7), history(7));
    assert_ne!(history(7), history(8));
}

#[test]
fn the_random_stream_is_the_published_xoshiro_one() {
    // A new stream would change what every recorded seed replays.
    assert_eq!(SimDisk::new(0).random().unwrap(), 0x5317_5d61_490b_23df);
}

#[test]
fn a_fork_and_its_parent_do_not_affect_each_other() {
    let (disk, file) = disk_with(1, b"aa");
    assert!(file.try_lock().unwrap());
    file.write_all_at(b"bb", 0).unwrap();
    disk.arm(Fault::Fail, Trigger::after(0));
    let fork = disk.fork(1);
    disk.disarm();
    let copy = open(&fork, "f", Access::Write);
    assert!(copy.try_lock().unwrap());
    copy.write_all_at(b"c", 0).unwrap();
    copy.sync().unwrap();
    file.write_all_at(b"d", 1).unwrap();
    assert_eq!(outcomes(&fork), ["/f=cb"]);
    assert_eq!(bytes_of(&disk), b"bd");
    assert!(outcomes(&disk).contains(&"/f=aa".to_owned()));
    assert_ne!(fork.random().unwrap(), disk.random().unwrap());
}

#[test]
fn a_terabyte_file_takes_no_room_and_keeps_far_offsets_apart() {
    let (disk, file) = disk_with(1, b"near");
    file.allocate(1 << 40).unwrap();
    file.write_all_at(b"far!", (1 << 32) - 2).unwrap();
    file.sync().unwrap();
    disk.power_cut();
    disk.restart();
    let file = open(&disk, "f", Access::Write);
    let read = |offset| {
        let mut buffer = [9; 4];
        file.read_fully_at(&mut buffer, offset).unwrap();
        buffer
    };
    assert_eq!([0, (1 << 32) - 2, 1 << 39].map(read), [*b"near", *b"far!", [0; 4]]);
    assert!(file.write_at(b"xy", u64::MAX).is_err());
    assert_eq!(file.read_at(&mut [0; 4], u64::MAX).unwrap(), 0);
}

#[test]
fn direct_changes_are_durable_at_once_and_are_not_ios() {
    let disk = SimDisk::new(1);
    disk.ignore_file_syncs(Some(""));
    disk.set_capacity(Some(0));
    disk.kill();
    disk.put_file("a/b/f", b"a long first draft").unwrap();
    disk.put_file("/a/b/f", b"abcdef").unwrap();
    disk.put_file("gone", b"x").unwrap();
    disk.overwrite_file("./a/b/f", 1, b"XY").unwrap();
    disk.truncate_file("a/../a/b/f", 4).unwrap();
    disk.remove_file("gone").unwrap();
    disk.create_dir_all("c/d").unwrap();
    assert!(disk.overwrite_file("missing", 0, b"x").is_err());
    assert_eq!(outcomes(&disk), ["/a/b/f=aXYd"]);
    assert!(cuts(&disk, SimDisk::digest).all(|digest| digest == disk.digest()));
    assert_eq!(disk.counters().ios(), 0);
}

#[test]
fn the_digest_follows_names_lengths_and_bytes_alone() {
    let (disk, file) = disk_with(1, &[0; 5000]);
    let (sparse, empty) = disk_with(2, b"");
    empty.allocate(5000).unwrap();
    assert_eq!(disk.digest(), sparse.digest());

    let mut seen = BTreeSet::from([disk.digest()]);
    let mut changes = |outcome: std::io::Result<()>| outcome.is_ok() && seen.insert(disk.digest());
    assert!(changes(file.write_all_at(&[1], 4999)));
    assert!(changes(file.allocate(5001)));
    assert!(changes(disk.rename(Path::new("f"), Path::new("g"))));
    assert!(changes(disk.create_dir(Path::new("d"))));
}

#[test]
fn counters_add_up_ios_from_all_threads_and_nothing_else() {
    let (disk, file) = disk_with(1, b"");
    let work = || {
        file.allocate(10).unwrap();
        file.write_at(b"abc", 0).unwrap();
        file.read_at(&mut [0; 100], 0).unwrap();
        file.sync().unwrap();
        disk.sync_dir(Path::new("")).unwrap();
        let _ = (disk.now_micros(), disk.random(), disk.process());
    };
    std::thread::scope(|scope| _ = [scope.spawn(work), scope.spawn(work)]);
    let counters = disk.counters();
    let kinds = [IoKind::Read, IoKind::Write, IoKind::Sync, IoKind::SyncDir, IoKind::Allocate];
    assert_eq!(kinds.map(|kind| counters.ios_of(kind)), [2; 5]);
    assert_eq!((counters.ios_of(IoKind::Other), counters.ios()), (1, 11));
    assert_eq!((counters.bytes_read(), counters.bytes_written()), (20, 6));
}

#[test]
fn the_clock_ticks_when_read_and_can_be_advanced() {
    let disk = SimDisk::new(1);
    let start = disk.now_micros();
    assert_eq!(start / 1_000_000, 1_735_689_600);
    disk.advance_clock(Duration::from_secs(1));
    disk.power_cut();
    assert_eq!(Disk::now_micros(&disk) - start, 1_000_010);
}
