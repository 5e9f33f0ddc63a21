//! Power cuts and kills.

use tlevel_disk::sim::{Fault, Trigger};

use super::*;

#[test]
fn sectors_are_kept_lost_or_garbage_and_tidy_outcomes_are_common() {
    let (disk, file) = disk_with(1, &[b'L'; 8 * 512]);
    file.write_all_at(&[b'K'; 8 * 512], 0).unwrap();
    let fate = |sector: &[u8]| {
        let alike = |byte| sector.iter().filter(|&&other| other == byte).count();
        match (alike(b'K'), alike(b'L')) {
            (512, _) => 'K',
            (_, 512) => 'L',
            (0..30, 0..30) => 'G',
            mixed => panic!("a sector was split: {mixed:?}"),
        }
    };
    let shapes: Vec<String> =
        cuts(&disk, |disk| bytes_of(disk).chunks(512).map(fate).collect()).collect();
    let common = |test: fn(&str) -> bool| shapes.iter().filter(|shape| test(shape)).count() > 50;
    assert!(common(|shape| shape == "KKKKKKKK"));
    assert!(common(|shape| shape == "LLLLLLLL"));
    assert!(common(|shape| shape.contains("KL") && !shape.contains("LK") && !shape.contains('G')));
    assert!(common(|shape| shape.contains("LK")));
    assert!(common(|shape| shape.contains('G')));
}

#[test]
fn bytes_outside_a_write_are_never_harmed() {
    let (disk, file) = disk_with(1, &[7; 9000]);
    file.write_all_at(&[8; 700], 3900).unwrap();
    for bytes in cuts(&disk, bytes_of) {
        assert_eq!(bytes.len(), 9000);
        assert!(bytes[..3900].iter().chain(&bytes[4600..]).all(|&byte| byte == 7));
    }
}

#[test]
fn a_sector_written_twice_may_show_any_version_until_it_is_synced() {
    let (disk, file) = disk_with(1, b"first");
    file.write_all_at(b"again", 0).unwrap();
    file.write_all_at(b"third", 0).unwrap();
    let seen = outcomes(&disk);
    for version in ["/f=first", "/f=again", "/f=third"] {
        assert!(seen.iter().any(|state| state == version), "{version}");
    }
    file.sync().unwrap();
    assert_eq!(outcomes(&disk), ["/f=third"]);
}

#[test]
fn growth_may_be_kept_lost_or_cut_short() {
    let (disk, file) = disk_with(1, b"abc");
    file.allocate(1500).unwrap();
    let sizes: BTreeSet<_> = cuts(&disk, |disk| bytes_of(disk).len()).collect();
    assert_eq!(sizes, [3, 512, 1024, 1500].into());
}

#[test]
fn a_truncation_may_be_lost() {
    let (disk, file) = disk_with(1, b"abc");
    file.truncate(1).unwrap();
    assert_eq!(outcomes(&disk), ["/f=a", "/f=abc"]);
}

#[test]
fn bytes_beyond_a_lost_length_do_not_come_back() {
    let (disk, file) = disk_with(1, b"");
    file.write_all_at(&[1; 2000], 0).unwrap();
    let regrown = |disk: &SimDisk| {
        let size = bytes_of(disk).len();
        disk.truncate_file("f", 3000).unwrap();
        bytes_of(disk).split_off(size)
    };
    assert!(cuts(&disk, regrown).flatten().all(|byte| byte == 0));
}

#[test]
fn a_name_is_durable_only_once_every_directory_above_it_is_synced() {
    let disk = SimDisk::new(1);
    disk.create_dir(Path::new("d")).unwrap();
    open(&disk, "d/f", Access::Create).sync().unwrap();
    assert_eq!(outcomes(&disk), ["", "/d/f="]);
    disk.sync_dir(Path::new("d")).unwrap();
    assert_eq!(outcomes(&disk), ["", "/d/f="]);
    disk.sync_dir(Path::new(".")).unwrap();
    assert_eq!(outcomes(&disk), ["/d/f="]);
}

#[test]
fn name_changes_are_lost_independently() {
    let (disk, _) = disk_with(1, b"1");
    disk.remove(Path::new("f")).unwrap();
    open(&disk, "g", Access::Create);
    assert_eq!(outcomes(&disk), ["", "/f=1", "/f=1 /g=", "/g="]);
}

#[test]
fn a_rename_is_atomic_even_when_its_old_name_is_reused() {
    let (disk, _) = disk_with(1, b"new");
    disk.put_file("g", b"old").unwrap();
    disk.rename(Path::new("f"), Path::new("g")).unwrap();
    open(&disk, "f", Access::Create);
    assert_eq!(outcomes(&disk), ["/f= /g=new", "/f=new /g=old", "/g=new"]);
}

#[test]
fn a_crash_stops_all_io_kills_handles_for_good_and_frees_locks() {
    for crash in [SimDisk::power_cut, SimDisk::kill] {
        let (disk, old) = disk_with(1, b"x");
        assert!(old.try_lock().unwrap());
        crash(&disk);
        assert!(!disk.is_running());
        assert!(disk.open(Path::new("f"), Access::Read).is_err());
        disk.restart();
        let new = open(&disk, "f", Access::Write);
        assert!(new.try_lock().unwrap());
        assert!(old.size().is_err() && old.write_at(b"y", 0).is_err());
        drop(old);
        assert!(!open(&disk, "f", Access::Write).try_lock().unwrap());
    }
}

#[test]
fn a_kill_leaves_the_cache_readable_and_unsynced() {
    let (disk, file) = disk_with(1, b"old");
    file.write_all_at(b"new", 0).unwrap();
    disk.kill();
    disk.restart();
    assert_eq!(bytes_of(&disk), b"new");
    assert!(outcomes(&disk).contains(&"/f=old".to_owned()));
    open(&disk, "f", Access::Write).sync().unwrap();
    assert_eq!(outcomes(&disk), ["/f=new"]);
}

#[test]
fn the_io_that_meets_a_crash_fails_and_may_partly_happen() {
    for fault in [Fault::PowerCut, Fault::Kill] {
        let mut seen = BTreeSet::new();
        for seed in 0..200 {
            let (disk, file) = disk_with(seed, b"ab");
            disk.arm(fault, Trigger::after(1));
            file.size().unwrap();
            assert!(file.write_at(b"XY", 0).is_err());
            assert!(!disk.is_running());
            seen.insert(bytes_of(&disk));
        }
        assert!([b"ab", b"Xb", b"XY"].iter().all(|state| seen.contains(&state[..])));
        assert_eq!(seen.len() > 3, fault == Fault::PowerCut, "only a power cut makes garbage");
    }
}

#[test]
fn ignored_syncs_succeed_and_save_nothing() {
    let (disk, file) = disk_with(1, b"abc");
    file.truncate(1).unwrap();
    disk.ignore_file_syncs(Some("/f"));
    file.sync().unwrap();
    assert_eq!(outcomes(&disk), ["/f=a", "/f=abc"]);
    disk.ignore_file_syncs(Some("another"));
    disk.ignore_dir_syncs(Some(""));
    file.sync().unwrap();
    disk.remove(Path::new("f")).unwrap();
    disk.sync_dir(Path::new("/")).unwrap();
    assert_eq!(outcomes(&disk), ["", "/f=a"]);
    disk.ignore_dir_syncs(None);
    disk.sync_dir(Path::new("/")).unwrap();
    assert_eq!(outcomes(&disk), [""]);
}
