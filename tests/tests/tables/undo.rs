//! No undo leaves an index that disagrees with its table.

use tlevel::table::TableError;
use tlevel::{
    Address, Connection, Database, Error, RestoreOptions, UndoObstacle, UndoOptions, UndoReport,
    key,
};

use crate::*;

pub fn committed<T>(
    db: &Database,
    work: impl Fn(&mut Connection) -> tlevel::Result<T>,
) -> Option<Address> {
    let id = db.transact(|tx| {
        work(tx)?;
        Ok::<_, Error>(db.connections()?.iter().find_map(|conn| conn.transaction))
    });
    id.unwrap()
}

#[allow(clippy::result_large_err, reason = "tests match on the obstacle")]
pub fn undo(db: &Database, id: Address, force: bool) -> Result<UndoReport, UndoObstacle> {
    match db.connect().undo(&db.journal().unwrap(), id, &UndoOptions::new().force(force)) {
        Err(Error::CannotUndo(refusal)) => Err(refusal.obstacle),
        undone => Ok(undone.unwrap()),
    }
}

fn set(db: &Database, table: Table<u32, Json<User>>, id: u32, email: &str) -> Address {
    committed(db, |tx| table.insert(tx, id, &user(email, &[1]))).unwrap()
}

#[test]
fn undoing_the_first_insert_keeps_the_table_only_if_others_have_rows_in_it() {
    let db = &database();
    undo(db, set(db, USERS, 1, "a"), false).unwrap();
    assert_eq!(nodes(db), [""; 0]);
    let first = set(db, USERS, 1, "a");
    set(db, USERS, 2, "b");
    assert_eq!(undo(db, first, false).unwrap().dropped_indexes, []);
    assert_eq!(keys(USERS.by(&BY_TAG).iter(db)), [2]);
}

#[test]
fn a_removal_is_not_undone_once_its_unique_key_is_anothers() {
    let db = &database();
    set(db, USERS, 1, "a");
    let removal = committed(db, |tx| USERS.remove(tx, 1)).unwrap();
    set(db, USERS, 2, "a");
    assert!(matches!(undo(db, removal, false), Err(UndoObstacle::Changed(_))));
}

#[test]
fn a_transaction_from_before_an_index_is_undone_only_by_force_which_drops_it() {
    let db = &database();
    set(db, PLAIN_USERS, 1, "old");
    let change = set(db, PLAIN_USERS, 1, "new");
    db.transact(|tx| USERS.declare(tx)).unwrap();
    assert_eq!(undo(db, change, false), Err(UndoObstacle::TableChanged(key!("users"))));

    let dropped = undo(db, change, true).unwrap().dropped_indexes;
    assert_eq!(dropped, [key!("users.by.email"), key!("users.by.tag")]);
    assert!(matches!(
        refusal(USERS.by(&BY_EMAIL).get(db, "old")),
        TableError::IndexNotBuilt { .. }
    ));
    set(db, USERS, 2, "b");
    assert_eq!(keys(USERS.by(&BY_EMAIL).iter(db)), [2, 1]);
}

#[test]
fn a_migration_is_undone_only_while_nothing_has_been_written_since() {
    const NEWER: Table<u32, Json<User>> = USERS.version(2);
    let db = &database();
    set(db, USERS, 1, "a");
    let migrate =
        || committed(db, |tx| NEWER.migrate_from(tx, &USERS, |id, row| Ok(Some((id, row)))));
    let before = nodes(db);
    undo(db, migrate().unwrap(), false).unwrap();
    assert_eq!(nodes(db), before);
    let migration = migrate().unwrap();
    set(db, NEWER, 2, "b");
    assert_eq!(undo(db, migration, false), Err(UndoObstacle::TableChanged(key!("users"))));
}

#[test]
fn a_restore_skips_no_transaction_from_before_an_index_and_nor_does_an_undo_after_it() {
    let (db, place) = (&Database::temporary().unwrap(), tempfile::tempdir().unwrap());
    let [backup, copy] = ["backup", "copy"].map(|name| place.path().join(name));
    set(db, PLAIN_USERS, 1, "old");
    db.backup(&backup).unwrap();
    let (change, whole) =
        (set(db, PLAIN_USERS, 1, "new"), RestoreOptions::new().journal(db.path()));
    Database::restore(&backup, &copy, &whole).unwrap();
    let restored = Database::open(&copy).unwrap();
    restored.transact(|tx| USERS.declare(tx)).unwrap();
    let undone = restored.connect().undo(&db.journal().unwrap(), change, &UndoOptions::new());
    assert!(undone.unwrap_err().to_string().contains("other indexes"));

    db.transact(|tx| USERS.declare(tx)).unwrap();
    let skipping =
        Database::restore(&backup, place.path().join("other"), &whole.skip_transaction(change));
    assert!(skipping.unwrap_err().to_string().contains("other indexes"));
}

#[test]
fn an_index_that_was_built_without_the_journal_is_not_overlooked() {
    let db = &database();
    set(db, PLAIN_USERS, 1, "old");
    let change = set(db, PLAIN_USERS, 1, "new");
    let mut bulk = db.connect();
    bulk.suspend_journaling();
    USERS.declare(&mut bulk).unwrap();
    bulk.resume_journaling().unwrap();
    assert_eq!(undo(db, change, false), Err(UndoObstacle::TableChanged(key!("users"))));
}

#[test]
fn no_force_takes_a_name_that_has_gone_to_something_else() {
    const OTHERS: Table<u32, Json<User>> = Table::new("others").indexed(&[&BY_TAG]);
    let reuses: [fn(&Database); 3] = [
        |db| add(db, OTHERS, 1, "a"),
        |db| add(db, Table::new("users_by_tag"), 1, "a"),
        |db| db.connect().set(&key!("users.by.tag", "someone's"), "data").unwrap(),
    ];
    for (reuse, deletes) in reuses.iter().flat_map(|reuse| [(reuse, false), (reuse, true)]) {
        let db = &database();
        db.transact(|tx| USERS.declare(tx)).unwrap();
        let removal = committed(db, |tx| match deletes {
            true => USERS.drop_table(tx),
            false => USERS.drop_index(tx, "users_by_tag"),
        });
        reuse(db);
        let before = nodes(db);
        let refusal = undo(db, removal.unwrap(), true);
        assert_eq!(refusal, Err(UndoObstacle::NameReused(key!("users.by.tag"))));
        assert_eq!(nodes(db), before);
    }
}

#[test]
fn a_forced_undo_keeps_the_types_that_a_later_migration_gave() {
    const NEWER: Table<u32, Json<User>> = USERS.version(2);
    for undoes_first_insert in [true, false] {
        let db = &database();
        let first = set(db, PLAIN_USERS, 1, "a");
        let indexing = set(db, USERS, 2, "b");
        set(db, USERS, 3, "c");
        committed(db, |tx| NEWER.migrate_from(tx, &USERS, |id, row| Ok(Some((id, row)))));
        undo(db, if undoes_first_insert { first } else { indexing }, true).unwrap();
        assert!(matches!(refusal(USERS.get(db, 3)), TableError::WrongTypes { .. }));
        set(db, NEWER, 4, "d");
        assert_eq!(NEWER.verify(db).unwrap(), 3);
    }
}
