//! The data file reuses its pages, and the tree shrinks with its content.

use tlevel::{Database, key};

use crate::rig::{Rig, checked};

/// Small values and overflow values, all of them `byte`.
fn overwrite(db: &Database, byte: u8) {
    let value = |number| vec![byte; if number % 50 == 0 { 20_000 } else { 400 }];
    let mut conn = db.connect();
    conn.transact(|tx| (0..2000).try_for_each(|n| tx.set(&key!("Row", n), value(n)))).unwrap();
}

fn pages_after_churn(db: &Database) -> u64 {
    for round in 0..6 {
        if round % 2 == 0 {
            db.connect().kill(&key!("Row")).unwrap();
        }
        overwrite(db, round);
        db.checkpoint().unwrap();
    }
    checked(db).pages
}

#[test]
fn steady_churn_stops_growing_the_file_even_across_reopens() {
    let rig = Rig::new(1);
    let settled = pages_after_churn(&rig.open());
    for _ in 0..3 {
        assert!(pages_after_churn(&rig.open()) <= settled + 2);
    }
}

#[test]
fn a_snapshots_pages_are_kept_while_it_lives_and_reused_afterwards() {
    let db = Rig::new(1).open();
    let hold_one_through_churn = || {
        overwrite(&db, 99);
        let snapshot = db.snapshot().unwrap();
        let pages = pages_after_churn(&db);
        let intact = |node: &tlevel::Node| node.value.iter().all(|&byte| byte == 99);
        assert_eq!(snapshot.range(..).map(Result::unwrap).filter(intact).count(), 2000);
        pages
    };
    let settled = hold_one_through_churn();
    for _ in 0..2 {
        assert!(hold_one_through_churn() <= settled + 2);
    }
}

#[test]
fn scattered_removals_merge_pages_and_lower_the_tree() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    let mut numbers: Vec<u32> = (0..6000).collect();
    conn.transact(|tx| numbers.iter().try_for_each(|n| tx.set(&key!("Row", n), [0; 1000])))
        .unwrap();
    let full = checked(&db);
    assert_eq!(full.depth, 3);

    fastrand::Rng::with_seed(1).shuffle(&mut numbers);
    let mut shrink_to = |count| {
        numbers.drain(count..).try_for_each(|n| conn.zkill(&key!("Row", n))).unwrap();
        checked(&db)
    };
    // Freeing only the empty leaves would leave more than half of them.
    let tenth = shrink_to(600);
    assert!(tenth.leaf_pages < full.leaf_pages * 2 / 5, "{tenth:?}, from {full:?}");
    assert_eq!(shrink_to(100).depth, 2);
    let last = shrink_to(1);
    assert_eq!((last.depth, last.leaf_pages, last.branch_pages), (1, 1, 0));
    assert!(last.free_pages + 5 >= last.pages, "{last:?}");
}
