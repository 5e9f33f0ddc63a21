//! What the model does not cover of undoing many: labels, tables, other threads and refusals.

use std::time::Duration;

use tlevel::{
    Address, Database, Error, Index, Progress, PurgeOptions, PurgeScope, Result, Table, UndoChoice,
    UndoObstacle, UndoOptions, UndoReport, When, key,
};

use super::{newest, refusal};
use crate::rig::{Rig, contents};

fn undo(db: &Database, choice: &UndoChoice, options: UndoOptions) -> Result<UndoReport> {
    db.connect().undo_many(&db.journal()?, choice, &options, drop)
}

#[track_caller]
fn obstacle(outcome: Result<UndoReport>) -> UndoObstacle {
    match outcome {
        Err(Error::CannotUndo(refusal)) => refusal.obstacle,
        other => panic!("{other:?} is not a refusal"),
    }
}

/// A job takes 5 from a balance, this many times, and a till adds 20 after each.
fn charge(db: &Database, times: u32) -> Result<UndoChoice> {
    let (mut job, mut till) = (db.connect(), db.connect());
    job.set_label("fees");
    for _ in 0..times {
        job.increment(&key!("Balance"), -5).and_then(|_| till.increment(&key!("Balance"), 20))?;
    }
    Ok(UndoChoice::new().label("fees"))
}

#[test]
fn sums_are_taken_back_once_however_often_that_is_asked_until_the_undo_is_undone() -> Result<()> {
    let db = Rig::new(1).open();
    // More than one mark can name.
    let (fees, progress) = (charge(&db, 1000)?, Progress::new());
    let sums = || UndoOptions::new().sums(key!("Balance")).progress(progress.clone());
    let UndoObstacle::Changed(report) = obstacle(undo(&db, &fees, UndoOptions::new())) else {
        panic!()
    };
    assert_eq!(
        (report.changed_nodes, report.conflicts[0].now.as_deref()),
        (1000, Some(&b"15000"[..]))
    );
    for _ in 0..2 {
        assert_eq!(undo(&db, &fees, sums())?.transactions, 1000);
        let id = newest(&db).0;
        assert_eq!(obstacle(undo(&db, &fees, sums())), UndoObstacle::AlreadyUndone(id));
        assert_eq!(contents(&db), ["^Balance=20000"]);
        undo(&db, &UndoChoice::new().id(id), sums())?;
        assert_eq!(contents(&db), ["^Balance=15000"]);
    }
    assert_eq!(progress.stage().map(|it| (it.name, it.share)), Some(("undoing", 1.0)));
    assert!(db.journal()?.verify()?.is_clean());
    Ok(())
}

#[test]
fn two_operators_who_undo_the_same_sums_at_once_take_them_back_once() -> Result<()> {
    let db = Database::temporary()?;
    let (fees, mut blocker) = (charge(&db, 3)?, db.connect());
    blocker.tstart().and_then(|()| blocker.get_for_update::<i64>(&key!("Balance")))?;
    let outcomes = std::thread::scope(|scope| {
        let operators = [(); 2]
            .map(|()| scope.spawn(|| undo(&db, &fees, UndoOptions::new().sums(key!("Balance")))));
        while db.locks().unwrap().iter().filter(|lock| lock.waiting).count() < 2 {
            std::thread::sleep(Duration::from_millis(1));
        }
        blocker.trollback().unwrap();
        operators.map(|operator| operator.join().unwrap())
    });
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1, "{outcomes:?}");
    assert_eq!(contents(&db), ["^Balance=60"]);
    Ok(())
}

#[test]
fn a_total_in_a_table_is_kept_only_if_the_table_can_read_it_and_has_no_index() -> Result<()> {
    const BY_COUNT: Index<u32, bool> = Index::new("indexed_is_low", |count| *count < 8);
    const TABLES: [Table<u8, u32>; 2] =
        [Table::new("plain"), Table::new("indexed").indexed(&[&BY_COUNT])];
    for (table, later, expected) in
        [(TABLES[0], 15, Some(5)), (TABLES[0], 3, None), (TABLES[1], 15, None)]
    {
        let db = Rig::new(1).open();
        db.transact(|tx| table.insert(tx, 1, &10))?;
        db.transact(|tx| table.insert(tx, 1, &20))?;
        let delivery = UndoChoice::new().id(newest(&db).0);
        db.transact(|tx| table.insert(tx, 1, &later))?;
        let outcome =
            undo(&db, &delivery, UndoOptions::new().sums(key!("plain")).sums(key!("indexed")));
        assert_eq!(
            (outcome.is_ok(), table.get(&db, 1)?),
            (expected.is_some(), expected.or(Some(later)))
        );
    }
    Ok(())
}

#[test]
fn one_bad_id_among_many_is_named_and_nothing_is_undone() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut conn, mut open) = (db.connect(), db.connect());
    conn.set(&key!("A", 1), 1)?;
    let good = UndoChoice::new().id(newest(&db).0);
    open.tstart().and_then(|()| open.set(&key!("B"), 1)).and_then(|()| db.sync())?;
    let (open_id, part) = newest(&db);
    for (id, expected) in [
        (open_id, UndoObstacle::Open),
        (part, UndoObstacle::PartOf(open_id)),
        (Address::new(7), UndoObstacle::NoRecord),
        (Address::new(u64::MAX), UndoObstacle::NoRecord),
    ] {
        assert_eq!(obstacle(undo(&db, &good.clone().id(id), UndoOptions::new())), expected);
    }
    for choice in [UndoChoice::new(), good.label("nobody")] {
        assert_eq!(obstacle(undo(&db, &choice, UndoOptions::new())), UndoObstacle::NothingChosen);
    }
    assert_eq!(contents(&db), ["^A(1)=1"]);
    Ok(())
}

#[test]
fn a_choice_that_reaches_into_a_damaged_or_purged_journal_is_refused() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let (start, mut conn) = (When::from(db.mark("start")?), db.connect());
    for value in ["first", "second", "third"] {
        conn.set(&key!(value), "spoil me ".to_owned() + value)?;
    }
    let (last, by_connection) = (newest(&db).0, UndoChoice::new().connection(conn.id()));
    db.switch_journal()?;
    rig.spoil("/db/journal/000001", "me second");
    assert!(undo(&db, &by_connection, UndoOptions::new()).unwrap_err().is_damage());
    assert_eq!(undo(&db, &by_connection.since(last.into()), UndoOptions::new())?.transactions, 1);
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    assert!(
        refusal(undo(&db, &UndoChoice::new().since(start), UndoOptions::new())).earliest.is_some()
    );
    assert_eq!(contents(&db).len(), 2);
    Ok(())
}

#[test]
fn one_that_is_undone_stays_so_even_if_its_values_come_back() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut conn, node) = (db.connect(), key!("Balance"));
    conn.set(&node, 100).and_then(|()| conn.set(&node, 90))?;
    let fee = UndoChoice::new().id(newest(&db).0);
    undo(&db, &fee, UndoOptions::new())?;
    let by = newest(&db).0;
    conn.set(&node, 90)?;
    assert_eq!(obstacle(undo(&db, &fee, UndoOptions::new())), UndoObstacle::AlreadyUndone(by));
    assert_eq!(conn.get_as(&node)?, Some(90));
    Ok(())
}

#[test]
fn an_undo_by_time_can_be_repeated_when_a_transaction_began_before_that_time() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    conn.tstart().and_then(|()| conn.set(&key!("A"), 1))?;
    let since = UndoChoice::new().since(db.mark("deploy")?.into());
    conn.tcommit()?;
    undo(&db, &since, UndoOptions::new())?;
    let by = newest(&db).0;
    assert_eq!(obstacle(undo(&db, &since, UndoOptions::new())), UndoObstacle::AlreadyUndone(by));
    Ok(())
}
