//! Failing, lying and full disks.

use std::io::ErrorKind::StorageFull;

use tlevel_disk::sim::{Fault, IoKind, Trigger};

use super::*;

fn armed(seed: u64, bytes: &[u8], fault: Fault) -> (SimDisk, Arc<dyn File>) {
    let (disk, file) = disk_with(seed, bytes);
    disk.arm(fault, Trigger::after(0));
    (disk, file)
}

#[test]
fn a_trigger_counts_only_its_kind_and_path_and_fires_once() {
    let (disk, other) = disk_with(1, b"");
    let log = open(&disk, "draft", Access::Create);
    disk.rename(Path::new("draft"), Path::new("log")).unwrap();
    disk.arm(Fault::Fail, Trigger::after(1).of_kind(IoKind::Write).path_containing("log"));
    other.write_at(b"a", 0).unwrap();
    log.sync().unwrap();
    log.write_at(b"a", 0).unwrap();
    assert_eq!(disk.take_fired(), []);
    assert!(log.write_at(b"b", 1).is_err());
    assert_eq!(disk.read_file("log").unwrap(), b"a");
    log.write_at(b"b", 1).unwrap();

    let [fired] = &disk.take_fired()[..] else { panic!("one fault was armed") };
    assert_eq!((fired.fault, fired.kind), (Fault::Fail, IoKind::Write));
    assert_eq!((fired.io, fired.offset, &*fired.path), (6, Some(1), Path::new("/log")));
}

#[test]
fn faults_wait_for_an_io_they_can_strike_until_disarmed() {
    let (disk, file) = armed(1, b"old", Fault::DropWrite);
    disk.arm(Fault::Fail, Trigger::after(1));
    disk.arm(Fault::Fail, Trigger::after(3));
    file.size().unwrap();
    file.write_all_at(b"new", 0).unwrap();
    assert!(file.size().is_err());
    disk.disarm();
    file.sync().unwrap();
    assert_eq!(bytes_of(&disk), b"old");
    assert_eq!(outcomes(&disk), ["/f=old"]);
}

#[test]
fn a_short_read_or_write_moves_some_bytes_and_says_how_many() {
    for seed in 0..30 {
        let (disk, file) = armed(seed, b"", Fault::Shorten);
        let written = file.write_at(b"abcdef", 0).unwrap();
        assert!((1..6).contains(&written));
        assert_eq!(bytes_of(&disk), b"abcdef"[..written]);

        let (_, file) = armed(seed, b"abcdef", Fault::Shorten);
        let mut buffer = [0; 100];
        let read = file.read_at(&mut buffer, 0).unwrap();
        assert!((1..6).contains(&read));
        assert_eq!(buffer[..read], b"abcdef"[..read]);
    }
}

#[test]
fn a_short_sync_fails_having_saved_only_the_oldest_changes() {
    let longest_outcome = |seed| {
        let (disk, file) = disk_with(seed, b"abc");
        file.truncate(2).unwrap();
        file.truncate(1).unwrap();
        disk.arm(Fault::Shorten, Trigger::after(0));
        assert!(file.sync().is_err());
        cuts(&disk, |disk| bytes_of(disk).len()).max().unwrap()
    };
    assert_eq!((0..12).map(longest_outcome).collect::<BTreeSet<_>>(), [2, 3].into());
}

#[test]
fn a_misplaced_page_lands_on_another_page() {
    let place = |seed| {
        let (disk, file) = armed(seed, &[0; 4096], Fault::MisplaceWrite);
        assert_eq!(file.write_at(&[1; 1024], 1024).unwrap(), 1024);
        bytes_of(&disk).chunks(1024).position(|page| page == [1; 1024]).unwrap()
    };
    assert_eq!((0..50).map(place).collect::<BTreeSet<_>>(), [0, 2, 3].into());
}

#[test]
fn a_flipped_bit_is_stored_by_a_write_but_not_by_a_read() {
    let ones = |bytes: &[u8]| bytes.iter().map(|byte| byte.count_ones()).sum::<u32>();
    let (disk, file) = armed(1, &[0; 64], Fault::FlipBit);
    let mut buffer = [0; 64];
    file.read_at(&mut buffer, 0).unwrap();
    assert_eq!((ones(&buffer), ones(&bytes_of(&disk))), (1, 0));
    disk.arm(Fault::FlipBit, Trigger::after(0));
    file.write_all_at(&[0; 64], 0).unwrap();
    assert_eq!(ones(&bytes_of(&disk)), 1);
}

#[test]
fn dropped_pages_show_in_the_cache_but_only_a_rewrite_saves_them() {
    let (disk, file) = armed(1, b"old", Fault::SyncDropsPages);
    file.write_all_at(b"NEW", 0).unwrap();
    assert!(file.sync().is_err());
    file.sync().unwrap();
    assert_eq!(outcomes(&disk), ["/f=old"]);
    file.write_all_at(b"E", 1).unwrap();
    file.sync().unwrap();
    disk.kill();
    assert_eq!(bytes_of(&disk), b"NEW");
    assert_eq!(outcomes(&disk), ["/f=oEd"]);
}

#[test]
fn a_failed_sync_can_revert_the_cache() {
    let (disk, file) = armed(1, b"old", Fault::SyncRevertsCache);
    file.write_all_at(b"newer", 0).unwrap();
    assert!(file.sync().is_err());
    assert_eq!(bytes_of(&disk), b"old");
}

#[test]
fn a_sync_s_error_can_come_one_sync_late() {
    let (disk, file) = armed(1, b"old", Fault::SyncFailsLate);
    file.write_all_at(b"new", 0).unwrap();
    assert_eq!([(); 3].map(|()| file.sync().is_ok()), [true, false, true]);
    assert_eq!(bytes_of(&disk), b"new");
    assert_eq!(outcomes(&disk), ["/f=old"]);
}

#[test]
fn a_full_disk_refuses_growth_but_not_writes_to_allocated_space() {
    let (disk, file) = disk_with(1, b"");
    disk.set_capacity(Some(100));
    file.allocate(90).unwrap();
    assert_eq!(disk.free_bytes(Path::new("f")).unwrap(), 10);
    assert_eq!(file.write_at(&[1; 50], 80).unwrap(), 20);
    assert_eq!(file.write_at(b"x", 100).unwrap_err().kind(), StorageFull);
    assert_eq!(file.allocate(101).unwrap_err().kind(), StorageFull);
    assert_eq!(disk.create_dir(Path::new("d")).unwrap_err().kind(), StorageFull);
    disk.set_capacity(Some(0));
    file.write_all_at(&[2; 100], 0).unwrap();
    disk.set_capacity(None);
    file.allocate(101).unwrap();
}

#[test]
fn a_disk_that_fills_at_an_io_stays_full_until_space_is_freed() {
    let (disk, big) = disk_with(1, &[0; 100]);
    let small = open(&disk, "g", Access::Create);
    disk.arm(Fault::DiskFull, Trigger::after(1));
    small.allocate(10).unwrap();
    assert_eq!(small.allocate(20).unwrap_err().kind(), StorageFull);
    disk.remove(Path::new("f")).unwrap();
    assert_eq!(small.allocate(20).unwrap_err().kind(), StorageFull);
    drop(big);
    small.allocate(110).unwrap();
    assert_eq!(disk.used_bytes(), 110);
}
