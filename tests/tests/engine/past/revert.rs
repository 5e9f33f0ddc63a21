//! Reverting tables, and through the socket.

use tlevel::{
    Connection, Database, Error, Index, Key, Options, Result, RevertObstacle, RevertOptions, Table,
    UndoChoice, UndoOptions, When, key,
};

use super::{past, refusal};
use crate::rig::{Rig, contents};
use crate::trail::impatient;

const BY_NAME: Index<str, String> = Index::unique("people_by_name", str::to_owned);
const PLAIN: Table<u32, String> = Table::new("people");
const PEOPLE: Table<u32, String> = Table::new("people").indexed(&[&BY_NAME]);
const AGES: Table<u32, u32> = Table::new("people");

fn obstacle(conn: &mut Connection, subtree: Key, to: &When) -> RevertObstacle {
    match conn.revert(&[subtree], to, &RevertOptions::new()) {
        Err(Error::CannotRevert(obstacle)) => *obstacle,
        other => panic!("{other:?} is not a refusal"),
    }
}

#[test]
fn a_whole_table_goes_back_with_its_indexes_and_types_and_the_revert_can_be_undone() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut conn, mut moments) = (db.connect(), Vec::new());
    let steps: [fn(&mut Connection) -> Result<()>; _] = [
        |_| Ok(()),
        |tx| PLAIN.insert(tx, 1, "ann").map(drop),
        |tx| PEOPLE.insert(tx, 2, "bob").map(drop),
        |tx| PEOPLE.insert(tx, 1, "cy").map(drop),
        |tx| AGES.migrate_from(tx, &PEOPLE, |id, _| Ok::<_, Error>(Some((id, 30)))).map(drop),
    ];
    for step in steps {
        db.transact(step)?;
        moments.push((When::from(db.mark("step")?), contents(&db)));
    }
    for (when, expected) in moments.iter().chain(moments.iter().rev()) {
        let before = contents(&db);
        let preview = conn.revert(&[key!("people")], when, &RevertOptions::new().dry_run(true))?;
        assert_eq!(contents(&db), before);
        let report = conn.revert(&[key!("people")], when, &RevertOptions::new())?;
        assert_eq!((&contents(&db), preview.changed), (expected, report.changed));
        if let Some(id) = report.transaction {
            conn.undo(&db.journal()?, id, &UndoOptions::new())?;
            assert_eq!(contents(&db), before);
            conn.revert(&[key!("people")], when, &RevertOptions::new())?;
        }
    }
    Ok(())
}

#[test]
fn part_of_a_table_goes_back_only_if_its_indexes_and_types_stay_right() -> Result<()> {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    db.transact(|tx| PEOPLE.insert(tx, 1, "ann"))?;
    let then = When::from(db.mark("then")?);
    db.transact(|tx| PEOPLE.insert(tx, 1, "cy"))?;
    let (table, index) = (key!("people"), key!("people.by.name"));
    assert_eq!(
        obstacle(&mut conn, table.child(1), &then),
        RevertObstacle::PartOfIndexedTable(table.clone())
    );
    for global in [index.clone(), key!("%tlevel.tables")] {
        assert_eq!(obstacle(&mut conn, global.clone(), &then), RevertObstacle::NotATable(global));
    }
    let report = conn.revert(&[table.child(1)], &then, &RevertOptions::new().force(true))?;
    assert_eq!(report.dropped_indexes, std::slice::from_ref(&index));
    conn.set(&index, "another use")?;
    assert_eq!(
        obstacle(&mut conn, table.clone(), &then),
        RevertObstacle::NameReused(index.clone())
    );
    conn.kill(&index)?;
    db.transact(|tx| PEOPLE.declare(tx))?;
    assert_eq!(PEOPLE.by(&BY_NAME).get(&db, "ann")?, Some((1, "ann".into())));

    db.transact(|tx| AGES.migrate_from(tx, &PEOPLE, |id, _| Ok::<_, Error>(Some((id, 30)))))?;
    assert_eq!(obstacle(&mut conn, table.child(1), &then), RevertObstacle::TableChanged(table));
    Ok(())
}

#[test]
fn a_revert_waits_for_writers_of_its_subtrees_and_needs_the_journal() -> Result<()> {
    let db = Rig::new(1).open();
    let (mut conn, mut other, then) = (impatient(&db), db.connect(), When::from(db.mark("then")?));
    conn.set(&key!("A", 1), 1)?;
    other.tstart().and_then(|()| other.set(&key!("A", 2), "open"))?;
    assert!(matches!(
        conn.revert(&[key!("A")], &then, &RevertOptions::new()),
        Err(Error::LockTimeout)
    ));
    assert_eq!(conn.revert(&[key!("A")], &then, &RevertOptions::new().dry_run(true))?.removed, 1);
    assert_eq!(obstacle(&mut other, key!("A"), &then), RevertObstacle::InTransaction);
    other.tcommit().and_then(|()| db.stop_journal())?;
    assert_eq!(obstacle(&mut conn, key!("A"), &then), RevertObstacle::JournalingSuspended);
    db.start_journal()?;
    assert_eq!(conn.revert(&[key!("A")], &then, &RevertOptions::new())?.removed, 2);
    Ok(())
}

#[cfg_attr(not(target_os = "linux"), ignore = "only Linux serves")]
#[test]
fn an_attached_process_can_do_all_of_it_and_a_read_only_one_can_only_look() -> Result<()> {
    let directory = tempfile::tempdir().unwrap();
    let _owner = Options::new().serve(true).open(directory.path())?;
    let db = Database::attach(directory.path())?;
    let (mut conn, all) = (db.connect(), [key!("A")]);
    conn.set(&key!("A"), "old")?;
    let then = When::from(db.mark("then")?);
    (0..3).try_for_each(|n| conn.set(&key!("A", n), vec![1; 50_000]))?;
    assert_eq!(past(&db, then.clone())?, ["^A=old"]);
    assert_eq!(db.diff(&[], &then, None)?.collect::<Result<Vec<_>>>()?.len(), 3);
    assert_eq!(
        refusal(db.snapshot_at(&When::Mark("never".into()))).when,
        When::Mark("never".into())
    );

    let reader = Options::new().attach(true).read_only(true).open(directory.path())?;
    assert_eq!(
        reader.connect().revert(&all, &then, &RevertOptions::new().dry_run(true))?.removed,
        3
    );
    assert!(matches!(
        reader.connect().revert(&all, &then, &RevertOptions::new()),
        Err(Error::ReadOnly)
    ));
    assert!(matches!(reader.scrub(), Err(Error::ReadOnly)));

    let since = UndoChoice::new().since(then.clone());
    assert_eq!(conn.undo_many(&db.journal()?, &since, &UndoOptions::new(), drop)?.transactions, 3);
    conn.set(&key!("A"), "new")?;
    assert_eq!(conn.revert(&all, &then, &RevertOptions::new())?.changed, 1);
    let snapshot = db.snapshot()?;
    assert!(matches!(db.scrub(), Err(Error::CannotScrub(_))));
    drop(snapshot);
    assert!(db.scrub()?.removed_files > 0);
    assert!(refusal(past(&db, then)).earliest.is_some());
    assert_eq!(contents(&db), ["^A=old"]);
    Ok(())
}
