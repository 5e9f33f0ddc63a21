//! Taking back what has been committed.

use tlevel::journal::{Item, Kind};
use tlevel::{
    Address, Connection, Database, Error, Isolation, Result, UndoObstacle, UndoOptions, UndoReport,
    Until, key,
};

use crate::restore::with_journal;
use crate::rig::{PATH, Rig, contents, idle};
use crate::trail::{impatient, records};

fn undo_with(rig: &Rig, db: &Database, id: Address, options: UndoOptions) -> Result<UndoReport> {
    impatient(db).undo(&rig.options.open_journal(PATH)?, id, &options)
}

fn undo(rig: &Rig, db: &Database, id: Address) -> Result<UndoReport> {
    undo_with(rig, db, id, UndoOptions::new())
}

#[track_caller]
fn obstacle(outcome: Result<UndoReport>) -> UndoObstacle {
    match outcome {
        Err(Error::CannotUndo(refusal)) => refusal.obstacle,
        other => panic!("{other:?} is not a refusal"),
    }
}

/// The address of the newest record of this type.
fn newest(rig: &Rig, db: &Database, kind: Kind) -> Address {
    db.sync().unwrap();
    let (mut reader, mut found) = (rig.options.open_journal(PATH).unwrap().read().unwrap(), None);
    while let Some(Item::Record(record)) = reader.next_item().unwrap() {
        found = (record.kind() == kind).then(|| record.address()).or(found);
    }
    found.unwrap()
}

fn commit(rig: &Rig, db: &Database, work: impl FnMut(&mut Connection) -> Result<()>) -> Address {
    db.connect().transact(work).unwrap();
    newest(rig, db, Kind::Begin)
}

fn fill(tx: &mut Connection, nodes: i64) -> Result<()> {
    (1..=nodes).try_for_each(|n| tx.set(&key!("A", n), n))
}

#[test]
fn a_node_written_several_times_gets_its_first_old_value_and_the_undo_can_be_undone() {
    let rig = Rig::new(1);
    let db = rig.open();
    commit(&rig, &db, |tx| fill(tx, 3));
    let before = contents(&db);
    let id = commit(&rig, &db, |tx| {
        tx.set(&key!("A", 1), "x")?;
        tx.transact(|inner| inner.kill(&key!("A")))?;
        tx.set(&key!("A", 1), "y")?;
        tx.increment(&key!("A", 1), 5)?;
        tx.set(&key!("B"), "new")
    });
    let after = contents(&db);
    let report = undo(&rig, &db, id).unwrap();
    assert_eq!((report.target, report.nodes, report.changed_nodes), (id, 4, 0));
    assert_eq!(contents(&db), before);
    undo(&rig, &db, newest(&rig, &db, Kind::Begin)).unwrap();
    assert_eq!(contents(&db), after);
}

#[test]
fn rolled_back_levels_and_increments_outside_the_transaction_are_left_alone() {
    let rig = Rig::new(1);
    let db = rig.open();
    let id = commit(&rig, &db, |tx| {
        tx.begin()?.set(&key!("Dropped"), 1)?;
        tx.increment(&key!("Count"), 1)?;
        tx.set(&key!("Kept"), 1)
    });
    db.connect().set(&key!("Dropped"), "later").unwrap();
    assert_eq!(undo(&rig, &db, id).unwrap().nodes, 1);
    assert_eq!(contents(&db), ["^Count=1", "^Dropped=later"]);
}

#[test]
fn bits_are_reversed_alone() {
    let rig = Rig::new(1);
    let (db, bits) = (rig.open(), key!("Bits"));
    let first = commit(&rig, &db, |tx| tx.set_bit(&bits, 1, true));
    let second = commit(&rig, &db, |tx| {
        tx.set_bit(&bits, 20, false)?;
        tx.set_bit(&bits, 20, true)?;
        tx.set_bit(&bits, 2, true)
    });
    undo(&rig, &db, first).unwrap();
    assert_eq!(db.connect().get(&bits).unwrap().unwrap(), [2, 0, 8]);
    assert!(matches!(obstacle(undo(&rig, &db, first)), UndoObstacle::Changed(_)));
    undo(&rig, &db, second).unwrap();
    assert_eq!(db.connect().get(&bits).unwrap().unwrap(), [0]);

    let made = commit(&rig, &db, |tx| tx.set_bit(&key!("Made"), 9, true));
    undo(&rig, &db, made).unwrap();
    assert_eq!(db.connect().get(&key!("Made")).unwrap(), None);
}

#[test]
fn a_lone_update_is_named_by_its_address_and_a_kill_by_either() {
    let rig = Rig::new(1);
    let db = rig.open();
    let filled = commit(&rig, &db, |tx| fill(tx, 50));
    let before = contents(&db);
    assert_eq!(
        obstacle(undo(&rig, &db, newest(&rig, &db, Kind::Set))),
        UndoObstacle::PartOf(filled)
    );
    for kind in [Kind::Begin, Kind::Kill] {
        db.connect().kill(&key!("A")).unwrap();
        assert_eq!(undo(&rig, &db, newest(&rig, &db, kind)).unwrap().nodes, 50);
        assert_eq!(contents(&db), before);
    }
    db.connect().set(&key!("A", 7), "wrong").unwrap();
    undo(&rig, &db, newest(&rig, &db, Kind::Set)).unwrap();
    assert_eq!(contents(&db), before);

    let more = commit(&rig, &db, |tx| tx.kill(&key!("A")).and(tx.set(&key!("B"), 1)));
    assert_eq!(
        obstacle(undo(&rig, &db, newest(&rig, &db, Kind::Kill))),
        UndoObstacle::PartOf(more)
    );
}

#[test]
fn later_changes_are_listed_and_kept_unless_forced_and_only_a_real_undo_is_journaled() {
    let rig = Rig::new(1);
    let db = rig.open();
    let id = commit(&rig, &db, |tx| fill(tx, 100));
    commit(&rig, &db, |tx| (1..=30).try_for_each(|n| tx.zkill(&key!("A", n))));
    let (before, journaled) = (contents(&db), records(&rig));
    for dry_run in [false, true] {
        let refused = undo_with(&rig, &db, id, UndoOptions::new().dry_run(dry_run));
        let UndoObstacle::Changed(report) = obstacle(refused) else { panic!() };
        assert_eq!((report.nodes, report.changed_nodes), (100, 30));
        assert_eq!(report.changed, Vec::from_iter((1..=20).map(|n| key!("A", n))));
    }
    let preview = undo_with(&rig, &db, id, UndoOptions::new().force(true).dry_run(true)).unwrap();
    db.sync().unwrap();
    assert_eq!((contents(&db), records(&rig)), (before, journaled));
    assert_eq!(undo_with(&rig, &db, id, UndoOptions::new().force(true)).unwrap(), preview);
    assert_eq!(contents(&db), [""; 0]);
}

#[test]
fn an_undo_keeps_out_of_open_transactions_and_leaves_its_connection_as_it_was() {
    let rig = Rig::new(1);
    let db = rig.open();
    let id = commit(&rig, &db, |tx| fill(tx, 2));
    let journal = rig.options.open_journal(PATH).unwrap();
    let [mut conn, mut other] = [impatient(&db), db.connect()].map(|mut conn| {
        conn.set_isolation(Isolation::ReadUncommitted).unwrap();
        conn
    });
    conn.set_label("shell");
    conn.set_transactions_suspended(true);
    other.tstart().unwrap();
    other.set(&key!("A", 1), 1).unwrap();
    assert!(matches!(conn.undo(&journal, id, &UndoOptions::new()), Err(Error::LockTimeout)));
    let inside = other.undo(&journal, id, &UndoOptions::new());
    assert_eq!(obstacle(inside), UndoObstacle::InTransaction);
    other.trollback().unwrap();

    conn.undo(&journal, id, &UndoOptions::new()).unwrap();
    assert!(
        records(&rig)
            .ends_with(&["BT 1", "ZKILL 1 ^A(2)", "ZKILL 1 ^A(1)", "CT 1"].map(String::from))
    );
    assert_eq!((conn.label().as_str(), conn.isolation()), ("shell", Isolation::ReadUncommitted));
    assert!(conn.are_transactions_suspended());
    let mut reader = journal.read_from(newest(&rig, &db, Kind::Connection)).unwrap();
    let Some(Item::Record(record)) = reader.next_item().unwrap() else { panic!() };
    assert_eq!(record.who().unwrap().label, format!("undo of {id} by shell"));
}

#[test]
fn what_did_not_commit_whole_in_the_journal_is_refused_with_its_reason() {
    let rig = Rig::new(1);
    let db = rig.open();
    let good = commit(&rig, &db, |tx| fill(tx, 1));
    let refusal = |kind| obstacle(undo(&rig, &db, newest(&rig, &db, kind)));
    let mut conn = db.connect();
    conn.tstart().unwrap();
    fill(&mut conn, 2).unwrap();
    assert_eq!(refusal(Kind::Begin), UndoObstacle::Open);
    conn.trollback().unwrap();
    assert_eq!(refusal(Kind::Begin), UndoObstacle::RolledBack);

    conn.suspend_journaling();
    conn.transact(|tx| tx.set(&key!("N"), 1)).unwrap();
    assert_eq!(refusal(Kind::Begin), UndoObstacle::NotJournaled(key!("N")));
    conn.begin().unwrap().set(&key!("N"), 2).unwrap();
    assert_eq!(refusal(Kind::Begin), UndoObstacle::RollFail);
    assert_eq!(refusal(Kind::Connection), UndoObstacle::NoUpdate(Kind::Connection));
    for address in [0, good.get() + 1, 1 << 40, u64::MAX] {
        assert_eq!(obstacle(undo(&rig, &db, Address::new(address))), UndoObstacle::NoRecord);
    }
    db.stop_journal().unwrap();
    assert_eq!(obstacle(undo(&rig, &db, good)), UndoObstacle::JournalingSuspended);
}

#[test]
fn a_damaged_or_purged_transaction_is_refused_and_its_neighbours_are_not() {
    let rig = Rig::with_settings(1, |settings| settings.keep_journal_size = 0);
    let db = rig.open();
    let mut slow = db.connect();
    slow.tstart().unwrap();
    slow.set(&key!("Slow"), 1).unwrap();
    let around = newest(&rig, &db, Kind::Begin);
    let id = commit(&rig, &db, |tx| fill(tx, 5000));
    slow.tcommit().unwrap();
    db.switch_journal().unwrap();
    rig.disk.overwrite_file(&rig.journal_files()[0], id.get() + 50_000, b"spoiled").unwrap();
    assert!(undo(&rig, &db, id).unwrap_err().is_damage());
    undo(&rig, &db, around).unwrap();
    assert_eq!(contents(&db).len(), 5000);

    db.checkpoint().unwrap();
    idle(&db, 1);
    assert!(matches!(obstacle(undo(&rig, &db, id)), UndoObstacle::Purged(_)));
}

#[test]
fn another_databases_journal_serves_only_for_the_past_that_the_two_share() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    db.backup("/backup")?;
    let shared = commit(&rig, &db, |tx| fill(tx, 2));
    db.mark("parted")?;
    commit(&rig, &db, |tx| tx.set(&key!("B"), "the original's"));
    let later = commit(&rig, &db, |tx| tx.kill(&key!("B")));
    let what = with_journal().until(Until::Mark("parted".into()));
    rig.options.restore("/backup", "/restored", &what)?;
    let (restored, stranger) = (rig.options.open("/restored")?, rig.options.open("/stranger")?);

    for other in [&restored, &stranger] {
        assert!(obstacle(undo(&rig, other, later)).to_string().contains("another database"));
    }
    assert_eq!(undo(&rig, &restored, shared)?.nodes, 2);
    assert_eq!((contents(&restored), contents(&stranger)), (vec![], vec![]));
    Ok(())
}
