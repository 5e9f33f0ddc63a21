//! Rollbacks that a full disk stops.

use tlevel::sim::SimDisk;
use tlevel::{Connection, Database, Error, Result, RollFailCause, key};

use crate::rig::{Rig, checked, contents, idle};
use crate::trail::{is_locked, rollfail};

fn use_up_the_disk(rig: &Rig, conn: &mut Connection) -> Result<()> {
    // Enough for the data file to have made its reserve, so that the journal is what runs out.
    (0..3).try_for_each(|_| conn.set(&key!("B"), [0; 1000]))?;
    rig.disk.set_capacity(Some(rig.disk.used_bytes()));
    let refusal = std::iter::repeat_with(|| conn.set(&key!("B"), [0; 1000])).find_map(Result::err);
    assert!(refusal.as_ref().unwrap().to_string().contains("journal"), "{refusal:?}");
    Ok(())
}

/// A transaction whose inner level has used the last of the disk, and has failed to roll back.
fn stalled(freeze_on_error: bool) -> Result<(Rig, Database, Connection)> {
    let rig = Rig::with_settings(1, |settings| settings.freeze_on_error = freeze_on_error);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("A"), "old")?;
    conn.tstart()?;
    conn.set(&key!("A"), "new")?;
    conn.tstart()?;
    use_up_the_disk(&rig, &mut conn)?;
    let failure = rollfail(conn.trollback_one());
    assert_eq!((failure.cause, failure.open), (RollFailCause::DiskFull, true));
    assert!(failure.globals.is_empty() && failure.to_string().ends_with("until space is freed"));
    Ok((rig, db, conn))
}

#[test]
fn the_transaction_stays_locked_until_the_cleaner_has_room_whatever_the_setting() -> Result<()> {
    for (freeze, dropped) in [(false, false), (false, true), (true, false), (true, true)] {
        let (rig, db, mut conn) = stalled(freeze)?;
        let transaction = rollfail(conn.tcommit()).transaction;
        let conn = (!dropped).then_some(conn);
        for _ in 0..30 {
            assert!(matches!(db.step_background(), Ok(_) | Err(Error::DiskFull(_))));
        }
        assert!(matches!(db.give_up(transaction), Err(Error::NotFrozen(_))));
        assert!(
            is_locked(&db, &key!("A")) && db.connections().unwrap()[0].pending_rollback.is_some()
        );

        rig.disk.set_capacity(None);
        idle(&db, 10);
        assert_eq!((db.locks().unwrap(), db.status()?.open_transactions), (vec![], vec![]));
        assert_eq!(conn.map_or(db.connections().unwrap().len(), |conn| conn.tlevel().into()), 0);
        assert_eq!(db.connect().get_as(&key!("A"))?, Some(String::from("old")));
        assert_eq!(checked(&db).nodes, 1);
        assert!(rig.messages().contains("has finished"), "{}", rig.messages());
    }
    Ok(())
}

#[test]
fn a_recovery_finishes_it_and_that_is_no_rollfail() -> Result<()> {
    for freeze in [false, true] {
        let (rig, db, conn) = stalled(freeze)?;
        db.sync()?;
        rig.disk.set_capacity(None);
        let db = rig.reopen_after(SimDisk::kill, (db, conn));
        let report = db.recovery().unwrap();
        assert_eq!((report.rolled_back.len(), report.failed.len()), (1, 0));
        assert_eq!(contents(&db), ["^A=old"]);
    }
    Ok(())
}

#[test]
fn its_own_connection_can_finish_it_but_never_commit_it() -> Result<()> {
    let (rig, db, mut conn) = stalled(false)?;
    rig.disk.set_capacity(None);
    assert!(matches!(conn.tcommit(), Err(Error::NoTransaction)));
    assert_eq!(contents(&db), ["^A=old"]);
    Ok(())
}

#[test]
fn once_there_is_room_an_unjournaled_update_still_makes_it_a_rollfail() -> Result<()> {
    for freeze in [false, true] {
        let rig = Rig::with_settings(1, |settings| settings.freeze_on_error = freeze);
        let db = rig.open();
        let mut conn = db.connect();
        conn.tstart()?;
        conn.suspend_journaling();
        conn.set(&key!("Doubt"), 1).and_then(|()| conn.resume_journaling())?;
        use_up_the_disk(&rig, &mut conn)?;
        let failure = rollfail(conn.trollback());
        assert_eq!(
            (failure.cause, failure.globals),
            (RollFailCause::DiskFull, vec![key!("Doubt")])
        );

        rig.disk.set_capacity(None);
        idle(&db, 10);
        assert!(rig.messages().contains("journaling suspended; in doubt: ^Doubt"));
        assert_eq!(db.give_up(failure.transaction).is_ok(), freeze);
        assert_eq!((contents(&db), db.locks().unwrap()), (vec!["^Doubt=1".into()], vec![]));
    }
    Ok(())
}

#[test]
fn levels_around_a_guard_that_was_dropped_on_a_full_disk_commit_nothing() -> Result<()> {
    for bare in [false, true] {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut conn = db.connect();
        let work = |tx: &mut Connection| {
            use_up_the_disk(&rig, &mut *tx.begin()?)?;
            rig.disk.set_capacity(None);
            idle(&db, 10);
            tx.set(&key!("After"), 1)
        };
        match bare {
            true => drop(rollfail(conn.tstart().and_then(|()| work(&mut conn)))),
            false => assert!(matches!(conn.transact(work), Err(Error::Unbalanced))),
        }
        assert_eq!((conn.tlevel(), conn.globals()?), (0, vec![]));
    }
    Ok(())
}

#[test]
fn a_closure_that_was_terminated_on_a_full_disk_is_told_so_when_it_commits() {
    let rig = Rig::new(1);
    let db = rig.open();
    let outcome = db.connect().transact(|tx| {
        use_up_the_disk(&rig, tx)?;
        rollfail(db.terminate(tx.id()));
        rig.disk.set_capacity(None);
        Ok(())
    });
    assert!(matches!(outcome, Err(Error::Terminated)), "{outcome:?}");
    assert!(contents(&db).is_empty());
}
