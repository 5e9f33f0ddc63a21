//! Increments and sequences, and when an update from outside a transaction joins it.

use std::collections::BTreeSet;
use std::thread;

use tlevel::sim::SimDisk;
use tlevel::{Connection, Decimal, Durability, Error, Isolation, LockMode, Result, key};

use crate::rig::{Rig, contents};
use crate::trail::{impatient, is_locked};

#[test]
fn an_increment_is_decimal_and_reads_text_as_m_does() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.set(&key!("A"), "500.99").and_then(|()| conn.set(&key!("B"), "12 apples"))?;
    assert_eq!(conn.increment(&key!("A"), Decimal::new(-10022, 2))?, Decimal::new(40077, 2));
    conn.increment(&key!("B"), 1)?;
    conn.increment(&key!("C"), Decimal::new(-50, 2))?;
    assert_eq!(contents(&db), ["^A=400.77", "^B=13", "^C=-.5"]);
    Ok(())
}

#[test]
fn a_counter_that_would_lose_a_digit_is_refused_and_unchanged() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    for node in [key!("A"), key!("||A")] {
        conn.set(&node, Decimal::MAX)?;
        for by in [Decimal::ONE, Decimal::new(-1, 1)] {
            assert!(matches!(conn.increment(&node, by), Err(Error::Overflow(_))));
        }
        assert_eq!(conn.get_as(&node)?, Some(Decimal::MAX));
        conn.set(&node, i64::MAX)?;
        assert!(matches!(conn.sequence(&node), Err(Error::Overflow(_))));
        assert_eq!(conn.get_as(&node)?, Some(i64::MAX));
    }
    Ok(())
}

#[test]
fn counters_ignore_lock_hold_no_lock_and_outlive_a_rollback_and_a_crash() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut conn, mut other) = (impatient(&db), db.connect());
    assert_eq!((conn.lock_timeout(), other.lock_timeout()), (Some(Default::default()), None));
    other.lock(&key!("N"), LockMode::Exclusive, None)?;
    for _ in 0..2 {
        conn.trollback().and_then(|()| conn.tstart())?;
        conn.set(&key!("Undone"), 1)?;
        conn.increment(&key!("N", 1), 5)?;
        conn.sequence(&key!("N", 2))?;
        assert!(!is_locked(&db, &key!("N", 1)) && !is_locked(&db, &key!("N", 2)));
    }
    let db = rig.reopen_after(SimDisk::power_cut, (db, conn, other));
    assert_eq!(contents(&db), ["^N(1)=10", "^N(2)=3"]);
    Ok(())
}

#[test]
fn an_increment_joins_exactly_when_the_undo_would_overwrite_it() -> Result<()> {
    type Step = fn(&mut Connection) -> Result<()>;
    // A step in the transaction, and what `^N` holds after an increment of 100 and a rollback.
    let cases: [(Option<i64>, Step, Option<i64>); 6] = [
        (Some(1), |tx| tx.set(&key!("N"), 5), Some(1)),
        (None, |tx| tx.set(&key!("N"), 5), None),
        (Some(1), |tx| tx.kill(&key!("N")), Some(1)),
        (None, |tx| tx.kill(&key!("N")), Some(100)),
        (Some(1), |tx| tx.set(&key!("N", 1), 5), Some(101)),
        (Some(1), |tx| tx.begin()?.set(&key!("N"), 5), Some(101)),
    ];
    for (case, (before, step, after)) in cases.into_iter().enumerate() {
        for isolation in [Isolation::Serializable, Isolation::ReadUncommitted] {
            // Answers are remembered, and a long transaction has a filter as well.
            for earlier_updates in [None, Some(1), Some(300)] {
                let db = Rig::new(1).open();
                let (mut conn, node) = (db.connect(), key!("N"));
                conn.set_isolation(isolation)?;
                before.map_or(Ok(()), |value| conn.set(&node, value))?;
                conn.set(&node.child(1), 1).and_then(|()| conn.tstart())?;
                if let Some(updates) = earlier_updates {
                    (0..updates).try_for_each(|n| conn.set(&key!("Other"), n))?;
                    conn.get_for_update::<i64>(&node)?;
                    conn.set_transactions_suspended(true);
                    match before {
                        Some(value) => conn.set(&node, value)?,
                        None => conn.zkill(&node)?,
                    }
                    conn.set_transactions_suspended(false);
                }
                step(&mut conn)?;
                conn.increment(&node, 100)?;
                conn.trollback()?;
                assert_eq!(conn.get_as(&node)?, after, "{case} {isolation:?} {earlier_updates:?}");
            }
        }
    }
    Ok(())
}

#[test]
fn a_set_a_kill_or_an_undo_discards_a_sequences_ranges() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut conn, mut other, node) = (db.connect(), db.connect(), key!("Next", 1));
    let take_two = |conn: &mut Connection| [(); 2].map(|()| conn.sequence(&node).unwrap());
    assert_eq!((take_two(&mut conn), take_two(&mut other)), ([1, 2], [4, 5]));
    other.set(&node, 100)?;
    assert_eq!(take_two(&mut conn), [101, 102]);
    other.kill(&key!("Next"))?;
    assert_eq!(take_two(&mut conn), [1, 2]);
    conn.tstart().and_then(|()| conn.set(&node, 500))?;
    assert_eq!(take_two(&mut conn), [501, 502]);
    conn.trollback()?;
    assert_eq!(take_two(&mut conn), [4, 5]);
    Ok(())
}

#[test]
fn eight_threads_of_increments_and_sequences_never_see_a_number_twice() {
    let db = Rig::new(1).open();
    let take = || {
        let mut conn = db.connect();
        conn.set_durability(Durability::Buffered);
        let number = |round: u32| {
            let mut undone = conn.begin()?;
            match round % 3 {
                0 => undone.increment(&key!("N"), 1).map(|sum| sum.try_into().unwrap()),
                _ => undone.sequence(&key!("N")),
            }
        };
        (0..1000).map(number).collect::<Result<Vec<i64>>>().unwrap()
    };
    let taken =
        thread::scope(|scope| [(); 8].map(|()| scope.spawn(take)).map(|t| t.join().unwrap()));
    assert!(taken.iter().all(|numbers| numbers.is_sorted()));
    assert_eq!(taken.iter().flatten().collect::<BTreeSet<_>>().len(), 8000);
}

#[test]
fn increments_of_nodes_that_the_transaction_has_set_read_its_records_once() {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.tstart().unwrap();
    (0..1000).for_each(|n| conn.set(&key!("A", n), 0).unwrap());
    let before = rig.disk.counters().bytes_read();
    for n in 0..2000 {
        if n >= 1000 {
            conn.set(&key!("A", n), 0).unwrap();
        }
        conn.increment(&key!("A", n), 1).unwrap();
    }
    assert!(rig.disk.counters().bytes_read() - before < 1 << 20);
    conn.begin().unwrap().set(&key!("A", "undone"), 5).unwrap();
    conn.increment(&key!("A", "undone"), 1).unwrap();
    conn.trollback().unwrap();
    assert_eq!(crate::rig::contents(&db), [r#"^A("undone")=1"#]);
}
