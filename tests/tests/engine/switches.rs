//! The journal state, suspended transactions, suspended journaling, and `log_rollback`.

use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Connection, Database, Durability, Error, Isolation, Result, key};

use crate::rig::{Rig, contents};
use crate::trail::{is_locked, records, rollfail};

type Switch = fn(&Database, &mut Connection) -> Result<()>;

/// The ways to suspend and resume journaling: for the connection, and for the database.
const JOURNALING: [(Switch, Switch); 2] = [
    (
        |_, conn| {
            conn.suspend_journaling();
            Ok(())
        },
        |_, conn| conn.resume_journaling(),
    ),
    (|db, _| db.stop_journal(), |db, _| db.start_journal()),
];

#[test]
fn with_the_journal_state_off_only_transactions_and_counters_are_journaled() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.journal_state = false);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("Lone"), "old")?;
    conn.begin()?.set(&key!("Lone"), "new")?;
    conn.increment(&key!("Count"), 1)?;
    conn.sequence(&key!("Next"))?;
    assert_eq!(
        records(&rig).join(", "),
        "NJ 0 ^Lone, BT 1, SET 1 ^Lone, SET 1 ^Lone undo, RT 0, SET 0 ^Count, SET 0 ^Next"
    );
    assert_eq!(contents(&db), ["^Count=1", "^Lone=old", "^Next=1"]);
    Ok(())
}

#[test]
fn turning_the_journal_state_on_makes_what_it_skipped_durable() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.journal_state = false);
    let (db, lone) = (rig.open(), key!("Lone"));
    db.connect().set(&lone, 1)?;
    let mut settings = db.settings().unwrap();
    settings.journal_state = true;
    db.set_settings(settings)?;
    assert_eq!(contents(&rig.reopen_after(SimDisk::power_cut, db)), ["^Lone=1"]);
    Ok(())
}

#[test]
fn updates_with_transactions_suspended_outlive_a_rollback_and_a_crash() -> Result<()> {
    for crash in [false, true] {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut conn = db.connect();
        conn.set(&key!("Old", 1), 1).and_then(|()| conn.set(&key!("Old", 2), 2))?;
        conn.tstart().and_then(|()| conn.set(&key!("Before"), 1))?;
        conn.set_transactions_suspended(true);
        conn.set(&key!("Audit"), "kept")?;
        conn.kill(&key!("Old"))?;
        conn.set(&key!("Before"), "joins")?;
        conn.set_transactions_suspended(false);
        conn.set(&key!("After"), 1)?;
        assert!(!is_locked(&db, &key!("Audit")) && is_locked(&db, &key!("Before")));
        let db = match crash {
            true => rig.reopen_after(SimDisk::power_cut, (db, conn)),
            false => conn.trollback().map(|()| db)?,
        };
        assert_eq!(contents(&db), ["^Audit=kept"]);
    }
    Ok(())
}

#[test]
fn suspending_the_databases_transactions_spares_serializable_connections() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut application, mut shell) = (db.connect(), db.connect());
    shell.set_isolation(Isolation::ReadUncommitted)?;
    for suspended in [true, false] {
        db.set_transactions_suspended(suspended).unwrap();
        assert_eq!(db.are_transactions_suspended().unwrap(), suspended);
        application.begin()?.set(&key!("Application"), suspended)?;
        shell.begin()?.set(&key!("Shell"), suspended)?;
        assert_eq!(contents(&db), ["^Shell=1"]);
    }
    Ok(())
}

#[test]
fn unjournaled_updates_are_durable_only_once_journaling_resumes() -> Result<()> {
    for (suspend, resume) in JOURNALING {
        for resumed in [false, true] {
            let rig = Rig::new(1);
            let db = rig.open();
            let mut conn = db.connect();
            suspend(&db, &mut conn)?;
            conn.set(&key!("A"), 1)?;
            if resumed {
                resume(&db, &mut conn)?;
            }
            let db = rig.reopen_after(SimDisk::power_cut, (db, conn));
            assert_eq!(contents(&db).len(), usize::from(resumed));
            assert!(!db.is_journal_stopped().unwrap(), "a stop lasts until the next open");
        }
    }
    Ok(())
}

#[test]
fn a_rollback_fails_only_if_an_update_was_made_while_journaling_was_suspended() -> Result<()> {
    for (suspend, _) in JOURNALING {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut conn = db.connect();
        conn.tstart().and_then(|()| conn.set(&key!("A"), 1))?;
        assert_eq!(conn.intrans(), 1);
        suspend(&db, &mut conn)?;
        assert_eq!(conn.intrans(), -1);
        conn.trollback()?;
        assert_eq!(conn.intrans(), 0);
        db.sync()?;
        assert_eq!(records(&rig), ["BT 1", "SET 1 ^A", "ZKILL 1 ^A undo", "RT 0"]);

        conn.tstart().and_then(|()| conn.set(&key!("B"), 1))?;
        assert_eq!(rollfail(conn.trollback()).globals, [key!("B")]);
    }
    Ok(())
}

#[test]
fn a_commit_with_unjournaled_updates_is_whole_wherever_the_power_fails() -> Result<()> {
    for io in 0.. {
        let rig = Rig::new(io);
        let db = rig.open();
        let mut conn = db.connect();
        conn.tstart().and_then(|()| conn.set(&key!("Journaled"), 1))?;
        conn.suspend_journaling();
        conn.transact(|inner| inner.set(&key!("Unjournaled"), 1))?;
        rig.disk.arm(Fault::PowerCut, Trigger::after(io));
        let committed = conn.tcommit().is_ok();
        rig.disk.disarm();
        let db = rig.reopen_after(SimDisk::power_cut, (db, conn));
        let reported = db.recovery().is_some_and(|report| !report.failed.is_empty());
        match &contents(&db)[..] {
            [_, _] => assert!(!reported),
            [left] => assert!(!committed && reported && left == "^Unjournaled=1"),
            _ => assert!(!committed),
        }
        if committed {
            break;
        }
    }
    Ok(())
}

#[test]
fn no_update_goes_on_without_a_journal_that_can_be_written() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("A"), 1)?;
    conn.suspend_journaling();
    rig.disk.arm(Fault::Fail, Trigger::after(0).path_containing("journal"));
    assert!(matches!(conn.set(&key!("A"), 2), Err(Error::Stopped(_))));
    assert!(matches!(db.connect().set(&key!("A"), 3), Err(Error::Stopped(_))));
    assert_eq!(contents(&rig.reopen_after(SimDisk::kill, (db, conn))), ["^A=1"]);
    Ok(())
}

#[test]
fn a_logged_rollback_names_its_connection_transaction_and_levels() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.log_rollback = true);
    let db = rig.options.clone().durability(Durability::Buffered).open("/db")?;
    let mut conn = db.connect();
    for level in 1..=3 {
        conn.tstart().and_then(|()| conn.set(&key!("A"), level))?;
    }
    let (id, transaction) = (conn.id(), db.status()?.open_transactions[0].id);
    conn.trollback_one().and_then(|()| conn.trollback()).and_then(|()| conn.trollback())?;
    let (messages, start) =
        (rig.messages(), format!("connection {id} rolled transaction {transaction} back from "));
    let logged = messages.lines().filter_map(|line| Some(line.split_once(&start)?.1));
    assert!(logged.eq(["level 3 to 2; updates undone: 1", "level 2 to 0; updates undone: 2"]));
    Ok(())
}

#[test]
fn a_kill_with_transactions_suspended_is_undone_only_where_the_transaction_wrote() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    (1..=3).try_for_each(|n| conn.set(&key!("A", n), "old"))?;
    conn.tstart().and_then(|()| conn.set(&key!("A", 2), "new"))?;
    conn.set_transactions_suspended(true);
    conn.kill(&key!("A"))?;
    assert_eq!(conn.data(&key!("A"))?.code(), 0);
    conn.trollback()?;
    assert_eq!(contents(&db), ["^A(2)=old"]);
    Ok(())
}
