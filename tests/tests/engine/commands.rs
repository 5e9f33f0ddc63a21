//! The bare commands, savepoints, SQL's forms, read-only mode, and their misuse.

use tlevel::{Connection, Error, LockMode, Result, key};

use crate::rig::{Rig, contents};
use crate::trail::{is_locked, records};

#[test]
fn at_level_0_a_commit_is_an_error_and_a_rollback_does_nothing() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.set(&key!("A"), 1)?;
    let refused = conn.tcommit().unwrap_err();
    assert!(matches!(refused, Error::NoTransaction));
    assert!(refused.to_string().starts_with("<COMMAND>"));
    conn.trollback().and(conn.trollback_one()).and(conn.commit_all())?;
    conn.transact(|tx| tx.set(&key!("B"), 2))?;
    assert_eq!(contents(&db), ["^A=1", "^B=2"]);
    Ok(())
}

#[test]
fn rolling_one_level_back_undoes_what_was_committed_into_it_and_keeps_its_locks() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    for level in 1..=3 {
        conn.tstart().and_then(|()| conn.set(&key!("A", level), level))?;
    }
    conn.tcommit().and_then(|()| conn.trollback_one())?;
    assert!(conn.tlevel() == 1 && is_locked(&db, &key!("A", 3)));
    conn.tcommit()?;
    assert_eq!((contents(&db), db.locks().unwrap()), (vec!["^A(1)=1".into()], vec![]));
    Ok(())
}

#[test]
fn a_transaction_that_only_reads_writes_no_record() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().transact(|tx| tx.begin()?.get(&key!("A")))?;
    db.sync()?;
    assert_eq!(records(&rig), [""; 0]);
    Ok(())
}

#[test]
fn start_transaction_never_nests_and_sql_ends_every_level() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    for (value, end) in [Connection::commit_all, Connection::trollback].into_iter().enumerate() {
        conn.start_transaction().and_then(|()| conn.start_transaction())?;
        assert_eq!(conn.tlevel(), 1);
        conn.savepoint("a").and_then(|()| conn.tstart()).and_then(|()| conn.start_transaction())?;
        conn.set(&key!("A"), value)?;
        assert_eq!((conn.tlevel(), conn.intrans()), (3, 3));
        end(&mut conn)?;
        assert_eq!((conn.tlevel(), contents(&db)), (0, vec!["^A=0".into()]));
    }
    Ok(())
}

#[test]
fn a_savepoints_name_ignores_case_and_means_the_newest() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    for name in ["first", "Été", "éTÉ", "last"] {
        conn.savepoint(name).and_then(|()| conn.set(&key!("A"), name))?;
    }
    for (name, level, value) in
        [("ÉTÉ", 2, Some("Été")), ("été", 1, Some("first")), ("FIRST", 0, None)]
    {
        conn.rollback_to_savepoint(name)?;
        assert_eq!((conn.tlevel(), conn.get_as(&key!("A"))?), (level, value.map(String::from)));
    }
    Ok(())
}

#[test]
fn an_unknown_or_spent_savepoint_is_an_error_and_rolls_everything_back() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    for name in ["never", "a", "later", "committed"] {
        conn.tstart().and_then(|()| conn.set(&key!("A"), 1))?;
        conn.savepoint("committed").and_then(|()| conn.tcommit())?;
        conn.savepoint("a").and_then(|()| conn.savepoint("later"))?;
        conn.rollback_to_savepoint("a")?;
        let refused = conn.rollback_to_savepoint(name);
        assert!(matches!(refused, Err(Error::UnknownSavepoint(unknown)) if unknown == name));
        assert_eq!((conn.tlevel(), conn.get(&key!("A"))?), (0, None));
    }
    Ok(())
}

#[test]
fn read_only_mode_refuses_every_update_and_spoils_nothing() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut conn, node) = (db.connect(), key!("A"));
    // The second leaves a range in hand.
    conn.sequence(&node).and_then(|_| conn.sequence(&node))?;
    conn.set_read_only(true);
    for level in 0..2 {
        assert_eq!(conn.tlevel(), level);
        for refused in [
            conn.set(&node, 9),
            conn.kill(&node),
            conn.zkill(&node),
            conn.set_bit(&node, 3, true),
            conn.merge(&key!("B"), &node),
            conn.increment(&node, 1).map(drop),
            conn.sequence(&node).map(drop),
            conn.get_for_update::<i64>(&node).map(drop),
        ] {
            assert!(matches!(refused, Err(Error::ReadOnly)), "{refused:?}");
        }
        conn.merge(&key!("||Copy"), &node)?;
        assert_eq!(conn.get_as(&key!("||Copy"))?, Some(3));
        conn.tstart()?;
    }
    conn.set_read_only(false);
    conn.set(&key!("B"), 1).and_then(|()| conn.commit_all())?;
    assert_eq!(contents(&db), ["^A=3", "^B=1"]);
    Ok(())
}

#[test]
fn a_closure_that_ends_its_own_level_commits_nothing() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    let misuses: [fn(&mut Connection) -> Result<()>; 6] = [
        Connection::tcommit,
        Connection::commit_all,
        Connection::trollback,
        |tx| tx.savepoint("left open"),
        |tx| tx.trollback_one().and_then(|()| tx.set(&key!("B"), 1)),
        |tx| tx.trollback().and_then(|()| tx.tstart()),
    ];
    for misuse in misuses {
        let outcome = conn.transact(|tx| tx.set(&key!("A"), 1).and_then(|()| misuse(tx)));
        assert!(matches!(outcome, Err(Error::Unbalanced)), "{outcome:?}");
        assert_eq!((conn.tlevel(), conn.globals()?), (0, vec![]));
    }
    Ok(())
}

#[test]
fn a_closure_fails_with_its_callers_own_error() -> Result<()> {
    let db = Rig::new(1).open();
    let outcome = db.connect().transact(|tx| -> Result<(), Box<dyn std::error::Error>> {
        tx.set(&key!("A"), 1)?;
        Err("sold out".into())
    });
    assert_eq!((outcome.unwrap_err().to_string(), contents(&db)), ("sold out".into(), vec![]));
    Ok(())
}

#[test]
fn a_dropped_or_terminated_connection_rolls_back_and_frees_its_locks() -> Result<()> {
    let db = Rig::new(1).open();
    for terminate in [false, true] {
        let mut conn = db.connect();
        let id = conn.id();
        conn.lock(&key!("A"), LockMode::Exclusive, None)?;
        conn.tstart().and_then(|()| conn.set(&key!("A"), 1))?;
        if terminate {
            db.terminate(id)?;
            for refused in [conn.tcommit(), conn.set(&key!("A"), 2)] {
                assert!(matches!(refused, Err(Error::Terminated)), "{refused:?}");
            }
        } else {
            drop(conn);
        }
        assert_eq!((db.locks().unwrap(), db.connect().get(&key!("A"))?), (vec![], None));
        assert!(matches!(db.terminate(id), Err(Error::NoSuchConnection(_))));
    }
    Ok(())
}
