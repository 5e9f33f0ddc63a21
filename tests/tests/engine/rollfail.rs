//! Rollbacks that meet an unjournaled update, in a running database and in a recovery.

use tlevel::sim::SimDisk;
use tlevel::{Connection, Database, Durability, Error, LockMode, Result, RollFailCause, key};

use crate::rig::{PATH, Rig, checked, contents, idle};
use crate::trail::{is_locked, records, rollfail};

/// What is left once the journaled part of [`in_doubt`] is undone.
const LEFT: [&str; 3] = ["^Doubt(1)=1", "^Safe=old", "^Unsure=2"];

/// A transaction at level 2 with a `LOCK`, and journaled updates around two unjournaled ones.
fn in_doubt(freeze_on_error: bool) -> Result<(Rig, Database, Connection)> {
    let rig = Rig::with_settings(1, |settings| settings.freeze_on_error = freeze_on_error);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("Safe"), "old")?;
    conn.tstart()?;
    conn.lock(&key!("Safe"), LockMode::Exclusive, None)?;
    conn.unlock_all()?;
    conn.set(&key!("Safe"), "new")?;
    conn.tstart()?;
    conn.suspend_journaling();
    conn.set(&key!("Doubt", 1), 1)?;
    conn.set(&key!("Unsure"), 2)?;
    conn.resume_journaling()?;
    conn.set(&key!("Later"), 3)?;
    db.sync()?;
    Ok((rig, db, conn))
}

fn count(rig: &Rig, record: &str) -> usize {
    records(rig).iter().filter(|line| *line == record).count()
}

#[test]
fn a_rollfail_undoes_every_level_closes_the_transaction_and_names_what_is_in_doubt() -> Result<()> {
    let (rig, db, mut conn) = in_doubt(false)?;
    let (transaction, id) = (db.status()?.open_transactions[0].id, conn.id());
    let failure = rollfail(conn.trollback_one());
    assert_eq!((failure.transaction, failure.connection, failure.open), (transaction, id, false));
    assert_eq!(failure.cause, RollFailCause::NotJournaled);
    assert_eq!(failure.globals, [key!("Doubt"), key!("Unsure")]);
    let text = format!(
        "<ROLLFAIL> transaction {transaction} of connection {id} made updates with journaling \
         suspended; in doubt: ^Doubt, ^Unsure"
    );
    assert_eq!(Error::from(failure).to_string(), text);
    assert!(rig.messages().contains(&text));
    assert_eq!((conn.tlevel(), db.locks().unwrap()), (0, vec![]));
    assert_eq!(contents(&db), LEFT);
    assert_eq!(
        records(&rig)[1..].join(", "),
        "BT 1, SET 1 ^Safe, BTL 2, NJ 2 ^Doubt, NJ 2 ^Unsure, SET 2 ^Later, \
         ZKILL 2 ^Later undo, SET 1 ^Safe undo, RF 0"
    );

    let db = rig.reopen_after(SimDisk::power_cut, (db, conn));
    assert_eq!(db.recovery().unwrap().failed, [], "it was reported already");
    assert_eq!(contents(&db), LEFT);
    Ok(())
}

#[test]
fn a_frozen_transaction_keeps_its_locks_and_takes_no_work_until_it_is_given_up() -> Result<()> {
    let (rig, db, mut conn) = in_doubt(true)?;
    let frozen = rollfail(conn.trollback());
    assert!(frozen.open && frozen.to_string().ends_with("until an operator gives it up"));
    assert!(rig.messages().contains(&frozen.to_string()));
    idle(&db, 30);
    for refused in [conn.set(&key!("B"), 1), conn.tstart(), conn.tcommit(), conn.trollback()] {
        assert_eq!(rollfail(refused), frozen);
    }
    assert_eq!(
        rollfail(db.connections().unwrap().remove(0).pending_rollback.map_or(Ok(()), Err)),
        frozen
    );
    assert!(conn.tlevel() > 0 && is_locked(&db, &key!("Safe")) && is_locked(&db, &key!("Unsure")));
    assert_eq!((contents(&db), count(&rig, "RF 0")), (vec!["^Safe=old".into()], 0));

    let given_up = db.give_up(frozen.transaction)?;
    assert_eq!((given_up.open, given_up.globals), (false, frozen.globals));
    assert_eq!((conn.tlevel(), db.locks().unwrap(), count(&rig, "RF 0")), (0, vec![], 1));
    assert_eq!(contents(&db), LEFT);
    assert!(matches!(db.give_up(frozen.transaction), Err(Error::NotFrozen(_))));
    conn.transact(|tx| tx.set(&key!("B"), 1))?;
    assert_eq!(rig.reopen_after(SimDisk::power_cut, (db, conn)).recovery().unwrap().failed, []);
    Ok(())
}

#[test]
fn a_transaction_that_is_still_running_cannot_be_given_up() -> Result<()> {
    let (_rig, db, mut conn) = in_doubt(true)?;
    assert!(matches!(db.give_up(db.status()?.open_transactions[0].id), Err(Error::NotFrozen(_))));
    conn.commit_all()?;
    assert_eq!(contents(&db), ["^Doubt(1)=1", "^Later=3", "^Safe=new", "^Unsure=2"]);
    Ok(())
}

#[test]
fn a_frozen_transaction_outlives_its_connection() -> Result<()> {
    for terminate in [false, true] {
        let (_rig, db, conn) = in_doubt(true)?;
        if terminate {
            assert!(rollfail(db.terminate(conn.id())).open);
        }
        drop(conn);
        assert!(is_locked(&db, &key!("Safe")));
        db.give_up(db.connections().unwrap()[0].transaction.unwrap())?;
        assert!(db.connections().unwrap().is_empty() && db.locks().unwrap().is_empty());
        assert_eq!(contents(&db), LEFT);
    }
    Ok(())
}

#[test]
fn closing_reports_a_rollfail_and_does_not_thaw_a_frozen_one() -> Result<()> {
    for freeze in [false, true] {
        let (rig, db, _conn) = in_doubt(freeze)?;
        let failure = rollfail(db.close());
        assert_eq!(failure.open, freeze);
        if freeze {
            assert_eq!(rollfail(rig.options.open(PATH)), failure);
        }
        assert_eq!(contents(&rig.options.clone().accept_rollfail(freeze).open(PATH)?), LEFT);
    }
    Ok(())
}

#[test]
fn a_recovery_opens_and_reports_a_rollfail_once() -> Result<()> {
    for crash in [SimDisk::kill, SimDisk::power_cut] {
        let (rig, db, conn) = in_doubt(false)?;
        let expected =
            (db.status()?.open_transactions[0].id, conn.id(), RollFailCause::NotJournaled);
        let db = rig.reopen_after(crash, (db, conn));
        let report = db.recovery().unwrap().clone();
        let ([failure], []) = (&report.failed[..], &report.rolled_back[..]) else {
            panic!("{report}")
        };
        assert_eq!((failure.transaction, failure.connection, failure.cause), expected);
        assert!(!failure.open && failure.globals == [key!("Doubt"), key!("Unsure")]);
        for text in [report.to_string(), rig.messages()] {
            assert!(text.contains(&failure.to_string()), "{text}");
        }
        assert_eq!((contents(&db), count(&rig, "RF 0")), (LEFT.map(String::from).into(), 1));
        checked(&db);
        db.close()?;
        assert!(rig.open().recovery().is_none());
    }
    Ok(())
}

#[test]
fn with_freeze_on_error_a_recovery_refuses_until_the_rollfail_is_accepted() -> Result<()> {
    let (rig, db, conn) = in_doubt(true)?;
    rig.disk.power_cut();
    drop((db, conn));
    rig.disk.restart();
    let before = (records(&rig), rig.disk.read_file("/db/data").unwrap());
    let refusal = rollfail(rig.options.open(PATH));
    assert!(refusal.open && rig.messages().contains(&refusal.to_string()));
    assert_eq!(rollfail(rig.options.open(PATH)), refusal);
    assert!(before == (records(&rig), rig.disk.read_file("/db/data").unwrap()));

    let db = rig.options.clone().accept_rollfail(true).open(PATH)?;
    assert_eq!(db.recovery().unwrap().failed[0].globals, refusal.globals);
    assert_eq!(contents(&db), LEFT);
    assert_eq!(contents(&rig.reopen_after(SimDisk::power_cut, db)), LEFT);
    Ok(())
}

#[test]
fn each_level_and_global_gets_one_nj_which_the_os_has_at_once() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set_durability(Durability::Buffered);
    conn.suspend_journaling();
    for _ in 0..3 {
        [key!("A", 1), key!("B"), key!("A", 2)].iter().try_for_each(|key| conn.set(key, 1))?;
        conn.tstart()?;
    }
    assert_eq!(
        records(&rig).join(", "),
        "NJ 0 ^A, NJ 0 ^B, BT 1, NJ 1 ^A, NJ 1 ^B, BTL 2, NJ 2 ^A, NJ 2 ^B"
    );
    let db = rig.reopen_after(SimDisk::kill, (db, conn));
    assert_eq!(db.recovery().unwrap().failed[0].globals, [key!("A"), key!("B")]);
    Ok(())
}

#[test]
fn only_the_levels_being_undone_decide_whether_a_rollback_fails() -> Result<()> {
    let (_rig, _db, mut conn) = in_doubt(false)?;
    conn.tstart()?;
    conn.set(&key!("Later"), 4)?;
    conn.trollback_one()?;
    assert_eq!((conn.tlevel(), conn.get_as(&key!("Later"))?), (2, Some(3)));
    conn.tcommit()?;
    rollfail(conn.trollback_one());
    Ok(())
}

#[test]
fn a_rollfail_in_a_nested_level_reaches_the_closures_around_it() -> Result<()> {
    for freeze in [false, true] {
        for own_outcome in [Ok(()), Err(Error::LockTimeout)] {
            let db = Rig::with_settings(1, |settings| settings.freeze_on_error = freeze).open();
            let mut conn = db.connect();
            let outcome = conn.transact(|tx| {
                tx.set(&key!("Before"), 1)?;
                tx.suspend_journaling();
                // A dropped guard has nobody to tell.
                tx.begin()?.set(&key!("Doubt"), 1)?;
                rollfail(tx.set(&key!("After"), 1));
                own_outcome.clone()
            });
            let failure = rollfail(outcome);
            if freeze {
                db.give_up(failure.transaction)?;
            }
            assert_eq!(contents(&db), ["^Doubt=1"]);
            assert!(matches!(conn.transact(Connection::trollback), Err(Error::Unbalanced)));
        }
    }
    Ok(())
}

#[test]
fn a_bare_transaction_that_a_dropped_guard_ended_takes_no_update_unawares() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.tstart()?;
    conn.suspend_journaling();
    conn.begin()?.set(&key!("Doubt"), 1)?;
    rollfail(conn.set(&key!("After"), 1));
    assert_eq!((conn.tlevel(), conn.get(&key!("After"))?), (0, None));
    Ok(())
}

#[test]
fn a_rollfail_that_is_the_logs_first_line_outlives_a_power_cut() -> Result<()> {
    for seed in 0..20 {
        let rig = Rig::new(seed);
        let db = rig.open();
        let mut conn = db.connect();
        conn.suspend_journaling();
        conn.tstart()?;
        conn.set(&key!("Doubt"), 1)?;
        assert_eq!(rig.messages(), "");
        rollfail(conn.trollback());
        rig.reopen_after(SimDisk::power_cut, (db, conn));
        assert!(rig.messages().contains("in doubt: ^Doubt"), "seed {seed}");
    }
    Ok(())
}

#[test]
fn the_rollfail_of_a_dropped_outermost_guard_does_not_fail_the_next_update() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    let mut tx = conn.begin()?;
    tx.suspend_journaling();
    tx.set(&key!("Doubt"), 1)?;
    drop(tx);
    conn.set(&key!("Next"), 2)?;
    assert_eq!(contents(&db), ["^Doubt=1", "^Next=2"]);
    Ok(())
}

#[test]
fn a_guard_whose_transaction_froze_gives_the_rollfail_when_it_commits() -> Result<()> {
    let db = Rig::with_settings(1, |settings| settings.freeze_on_error = true).open();
    let mut conn = db.connect();
    let mut tx = conn.begin()?;
    tx.suspend_journaling();
    tx.set(&key!("Doubt"), 1)?;
    assert_eq!(rollfail(tx.trollback()), rollfail(tx.commit()));
    Ok(())
}
