//! Nested transactions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use tlevel::{Connection, Error, key};

use crate::rig::{Rig, contents};

#[test]
fn each_of_255_levels_rolls_back_alone_and_a_256th_is_refused() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    for level in 1..=255 {
        conn.tstart().unwrap();
        conn.set(&key!("Level"), level).unwrap();
    }
    let refused = conn.tstart().unwrap_err();
    assert!(refused.to_string().starts_with("<TRANSACTION LEVEL>"), "{refused}");
    assert!(matches!(conn.begin(), Err(Error::TransactionLevel)));
    assert!(matches!(conn.savepoint("deeper"), Err(Error::TransactionLevel)));
    for level in (1..=255).rev() {
        assert_eq!((conn.tlevel(), conn.get_as(&key!("Level")).unwrap()), (level, Some(level)));
        conn.trollback_one().unwrap();
    }
    assert_eq!((conn.tlevel(), conn.get(&key!("Level")).unwrap()), (0, None));
}

#[test]
fn closures_nest_255_deep_and_commit() {
    fn descend(conn: &mut Connection) -> tlevel::Result<()> {
        let level = conn.tlevel();
        conn.set(&key!("Level", level), level)?;
        match conn.transact(descend) {
            Err(Error::TransactionLevel) if level == 255 => Ok(()),
            outcome => outcome,
        }
    }
    let db = Rig::new(1).open();
    db.connect().transact(descend).unwrap();
    let expected: Vec<_> = (1..=255).map(|level| format!("^Level({level})={level}")).collect();
    assert_eq!(contents(&db), expected);
}

#[test]
fn a_panic_rolls_back_its_own_level_only() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    let mut outer = conn.begin().unwrap();
    outer.set(&key!("Outer"), 1).unwrap();
    let panicked = catch_unwind(AssertUnwindSafe(|| {
        outer.transact(|inner| -> tlevel::Result<()> {
            inner.set(&key!("Inner"), 1)?;
            panic!("on purpose")
        })
    }));
    assert!(panicked.is_err());
    outer.commit().unwrap();
    assert_eq!(contents(&db), ["^Outer=1"]);
}

#[test]
fn a_closure_that_leaves_a_level_open_commits_nothing() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    let outcome = conn.transact(|tx| tx.set(&key!("A"), 1).and_then(|()| tx.tstart()));
    assert!(matches!(outcome, Err(Error::Unbalanced)), "{outcome:?}");
    assert_eq!((conn.tlevel(), conn.get(&key!("A")).unwrap()), (0, None));
}

#[test]
fn a_guard_commits_after_an_inner_one_was_rolled_back_and_leaked() -> tlevel::Result<()> {
    let db = Rig::new(1).open();
    db.connect().transact(|tx| {
        tx.set(&key!("A"), 1)?;
        let mut inner = std::mem::ManuallyDrop::new(tx.begin()?);
        inner.set(&key!("B"), 1)?;
        inner.trollback_one()
    })?;
    assert_eq!(contents(&db), ["^A=1"]);
    Ok(())
}
