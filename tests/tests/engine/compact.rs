//! `compact` shrinks the data file and changes no node.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;
use tlevel::sim::SimDisk;
use tlevel::{Database, Durability, Options, key};

use crate::rig::{PAGE_BYTES, Rig, checked, contents};

/// Loads rows in random order and removes two in three. Returns the bytes of those that stay.
fn thin_out(db: &Database, rows: u32, mut length: impl FnMut(u32) -> usize) -> u64 {
    let (mut conn, mut numbers) = (db.connect(), Vec::from_iter(0..rows));
    conn.set_durability(Durability::Buffered);
    Rng::with_seed(1).shuffle(&mut numbers);
    let mut kept = 0;
    for &number in &numbers {
        let value = vec![number as u8; length(number)];
        kept += if number % 3 == 0 { value.len() as u64 + 7 } else { 0 };
        conn.set(&key!("Row", number), value).unwrap();
    }
    numbers
        .iter()
        .filter(|number| *number % 3 != 0)
        .for_each(|n| conn.zkill(&key!("Row", n)).unwrap());
    db.sync().unwrap();
    kept
}

#[test]
fn the_file_ends_up_little_larger_than_its_keys_and_values() {
    let rig = Rig::new(1);
    let db = rig.open();
    let raw_bytes = thin_out(&db, 60_000, |_| 100);
    let before = contents(&db);
    let report = db.compact().unwrap();
    assert!(report.bytes_after < raw_bytes * 115 / 100, "{report:?} for {raw_bytes}");
    assert_eq!(report.bytes_after, rig.disk.read_file("/db/data").unwrap().len() as u64);
    let db = rig.reopen_after(SimDisk::power_cut, db);
    assert_eq!(contents(&db), before);
    assert_eq!(checked(&db).pages * PAGE_BYTES, report.bytes_after);
}

#[test]
fn long_values_move_too() {
    let db = Rig::new(1).open();
    thin_out(&db, 900, |number| if number % 2 == 0 { 30_000 } else { 50 });
    let before = contents(&db);
    db.compact().unwrap();
    let report = checked(&db);
    assert!(report.free_pages < report.pages / 20, "{report:?}");
    assert_eq!(contents(&db), before);
}

#[test]
fn long_keys_that_split_their_parents_are_kept() {
    for seed in 0..8 {
        let (db, mut rng) = (Rig::new(seed).open(), Rng::with_seed(seed));
        let mut conn = db.connect();
        conn.set_durability(Durability::Buffered);
        for _ in 0..1500 {
            let key = key!("Row", rng.u8(..200), "x".repeat(rng.usize(..2) * 1400), rng.u16(..));
            conn.set(&key, vec![1; rng.usize(..1200)]).unwrap();
        }
        let (before, pages) = (contents(&db), checked(&db).leaf_pages);
        db.compact().unwrap();
        assert!(checked(&db).leaf_pages < pages);
        assert_eq!(contents(&db), before);
    }
}

#[test]
fn a_snapshot_and_an_open_transaction_outlive_it() {
    let db = Rig::new(1).open();
    thin_out(&db, 6000, |_| 200);
    let (before, snapshot, mut conn) = (contents(&db), db.snapshot().unwrap(), db.connect());
    let mut tx = conn.begin().unwrap();
    tx.kill(&key!("Row")).unwrap();
    db.compact().unwrap();
    assert_eq!(snapshot.range(..).map(Result::unwrap).count(), before.len());
    tx.rollback().unwrap();
    checked(&db);
    assert_eq!(contents(&db), before);
}

#[test]
fn writers_and_checks_go_on_meanwhile() {
    let directory = tempfile::tempdir().unwrap();
    let db = Options::new().cache_size(256 << 10).open(directory.path().join("db")).unwrap();
    thin_out(&db, 9000, |_| 200);
    let going = AtomicBool::new(true);
    let added = std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut conn = db.connect();
            conn.set_durability(Durability::Buffered);
            let add =
                |number: &u32| conn.set(&key!("Row", number % 9000, number), [7; 90]).unwrap();
            (0..50_000).take_while(|_| going.load(Relaxed)).inspect(add).count()
        });
        scope.spawn(|| {
            while going.load(Relaxed) {
                checked(&db);
            }
        });
        let compacted = (0..3).try_for_each(|_| db.compact().map(drop));
        going.store(false, Relaxed);
        compacted.unwrap();
        writer.join().unwrap()
    });
    assert_eq!(checked(&db).nodes, 3000 + added as u64);
}

#[test]
fn it_gives_space_back_on_a_full_disk() {
    let rig = Rig::new(1);
    let db = rig.open();
    thin_out(&db, 9000, |_| 200);
    let before = contents(&db);
    db.checkpoint().unwrap();
    rig.disk.set_capacity(Some(rig.disk.used_bytes()));
    let report = db.compact().unwrap();
    assert!(report.bytes_after < report.bytes_before / 2, "{report:?}");
    assert_eq!(contents(&db), before);
}

#[test]
fn a_close_in_the_middle_of_it_is_clean() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("db");
    let db = Database::open(&path).unwrap();
    thin_out(&db, 12_000, |_| 1000);
    db.checkpoint().unwrap();
    let (before, free_pages) = (contents(&db), db.status().unwrap().free_pages);
    std::thread::scope(|scope| {
        let compaction = scope.spawn(|| db.compact());
        while db.status().unwrap().free_pages == free_pages && !compaction.is_finished() {}
        db.clone().close().unwrap();
        assert!(matches!(compaction.join().unwrap(), Ok(_) | Err(tlevel::Error::Closed)));
    });
    let db = Database::open(&path).unwrap();
    assert!(db.recovery().is_none());
    assert!(contents(&db) == before);
}
