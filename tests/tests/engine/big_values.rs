//! Values that are too long for a leaf, and scans that allocate nothing for each node.

use tlevel::{Durability, Scan, key};

use crate::rig::{Rig, checked};

fn value(n: u32, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(n.into()).fill(&mut bytes);
    bytes
}

#[test]
fn a_big_value_is_read_in_long_runs_and_then_from_the_cache() {
    let rig = Rig::with_settings(1, |settings| settings.cache_size = 8 << 20);
    let db = rig.open();
    db.connect().set(&key!("Big"), value(1, 1 << 20)).unwrap();
    db.close().unwrap();
    let db = rig.open();
    let ios_of_a_read = || {
        let before = rig.disk.counters().ios();
        assert!(db.connect().get(&key!("Big")).unwrap() == Some(value(1, 1 << 20)));
        rig.disk.counters().ios() - before
    };
    // It has 129 pages.
    assert!((1..10).contains(&ios_of_a_read()));
    assert_eq!(ios_of_a_read(), 0);
}

#[test]
fn a_shared_value_is_not_copied_and_outlives_its_node_and_its_database() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.set(&key!("Big"), value(1, 100_000)).unwrap();
    let first = conn.get_shared(&key!("Big")).unwrap().unwrap();
    let second = db.snapshot().unwrap().get_shared(&key!("Big")).unwrap().unwrap();
    assert_eq!(first.as_ptr(), second.as_ptr());
    conn.set(&key!("Big"), value(2, 100_000)).unwrap();
    db.close().unwrap();
    assert!(first[..] == value(1, 100_000));
}

#[test]
fn big_values_stay_within_the_cache() {
    let directory = tempfile::tempdir().unwrap();
    let options = tlevel::Options::new().cache_size(2 << 20).durability(Durability::Buffered);
    let db = options.open(directory.path().join("db")).unwrap();
    let mut conn = db.connect();
    let memory = allocation_counter::measure(|| {
        (0..200).for_each(|n| conn.set(&key!("Big", n), value(n, 100_000)).unwrap());
        for n in 0..200 {
            assert!(conn.get(&key!("Big", n)).unwrap() == Some(value(n, 100_000)));
        }
    });
    // The journal's buffers count too, and another thread frees some of those.
    assert!(memory.bytes_max < 8 << 20, "{memory:?}");
    assert_eq!(checked(&db).nodes, 200);
}

#[test]
fn a_scan_goes_on_when_a_compaction_moves_its_big_values() {
    let db = Rig::with_settings(1, |settings| settings.cache_size = 64 << 10).open();
    let mut conn = db.connect();
    for name in ["Gone", "Kept"] {
        (0..8).for_each(|n| conn.set(&key!(name, n), value(n, 30_000)).unwrap());
    }
    conn.kill(&key!("Gone")).unwrap();
    let mut scan = conn.scan(&key!("Kept"));
    assert!(scan.next().unwrap().unwrap().value == value(0, 30_000));
    db.compact().unwrap();
    assert!(scan.map(|node| node.unwrap().value).eq((1..8).map(|n| value(n, 30_000))));
}

#[test]
fn a_scan_allocates_nothing_for_each_node() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.transact(|tx| (0..3000).try_for_each(|n| tx.set(&key!("A", n), [7; 100]))).unwrap();
    let allocations = |mut scan: Scan<'_>| {
        let mut count = 0;
        let memory = allocation_counter::measure(|| {
            while scan.next_borrowed().unwrap().is_some() {
                count += 1;
            }
        });
        assert_eq!(count, 3000);
        memory.count_total
    };
    assert!(allocations(db.snapshot().unwrap().scan(&key!("A"))) < 16);
    assert!(allocations(conn.scan(&key!("A"))) < 16);
}
