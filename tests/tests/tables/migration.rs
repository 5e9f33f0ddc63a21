//! Converting tables.

use std::thread;

use tlevel::table::TableError;
use tlevel::{Connection, Database, Error, Index, Table};

use crate::*;

const BY_LENGTH: Index<str, usize> = Index::new("users_by_tag", str::len);
/// It takes over the table's name, and that of an index.
const EMAILS: Table<String, String> = Table::new("users").indexed(&[&BY_LENGTH]);

fn upgrade(tx: &mut Connection) -> tlevel::Result<bool> {
    EMAILS.migrate_from(
        tx,
        &USERS,
        |id, user| Ok((id != 0).then(|| (format!("u{id}"), user.email))),
    )
}

#[test]
fn a_migration_in_place_converts_every_row_once_and_leaves_nothing_old() {
    let db = &database();
    assert!(!db.transact(upgrade).unwrap());
    db.transact(|tx| {
        (0..9000).try_for_each(|id| USERS.insert(tx, id, &user(&id.to_string(), &[1])))
    })
    .unwrap();
    let earlier = db.snapshot().unwrap();
    assert_eq!([(); 2].map(|()| db.transact(upgrade).unwrap()), [true, false]);
    assert_eq!((EMAILS.verify(db).unwrap(), USERS.verify(&earlier).unwrap()), (8999, 9000));
    assert_eq!(EMAILS.by(&BY_LENGTH).find(db, 2).count(), 90);
    let globals = db.snapshot().unwrap().globals().unwrap();
    assert_eq!(
        Vec::from_iter(globals.iter().map(|it| it.name())),
        ["%tlevel.tables", "users", "users.by.tag"]
    );
}

#[test]
fn a_table_is_renamed_with_its_indexes() {
    const PEOPLE: Table<u32, Json<User>> = Table::new("people").indexed(&[&BY_EMAIL]);
    let db = &database();
    add(db, USERS, 1, "a");
    db.transact(|tx| PEOPLE.migrate_from(tx, &USERS, |id, user| Ok::<_, Error>(Some((id, user)))))
        .unwrap();
    assert_eq!(PEOPLE.by(&BY_EMAIL).get(db, "a").unwrap(), Some((1, user("a", &[1]))));
    assert_eq!(nodes(db).len(), 4);
}

#[test]
fn a_migration_that_would_lose_a_row_or_run_at_every_start_changes_nothing() {
    let db = &database();
    add(db, USERS, 1, "a");
    add(db, USERS, 2, "b");
    let before = nodes(db);
    db.transact(|tx| {
        let merged =
            EMAILS.migrate_from(tx, &USERS, |_, user| Ok(Some(("one".into(), user.email))));
        assert!(matches!(refusal(merged), TableError::MigrationCollides(_)));
        let same = USERS.migrate_from(tx, &PLAIN_USERS, |id, user| Ok(Some((id, user))));
        assert!(matches!(refusal(same), TableError::NothingToMigrate(_)));
        Ok::<_, Error>(())
    })
    .unwrap();
    assert_eq!(nodes(db), before);
}

#[test]
fn every_row_that_a_writer_commits_beside_a_migration_is_converted() {
    let db = &Database::temporary().unwrap();
    add(db, USERS, 1, "first");
    let write = |thread: u32| {
        let insert =
            |id: &u32| match db.transact(|tx| USERS.insert(tx, *id, &user(&id.to_string(), &[]))) {
                Ok(()) => true,
                refused => !matches!(refusal(refused), TableError::WrongTypes { .. }),
            };
        (thread * 1_000_000..).take_while(insert).count() as u64
    };
    let written: u64 = thread::scope(|scope| {
        let writers = Vec::from_iter((1..=4).map(|thread| scope.spawn(move || write(thread))));
        while USERS.iter(db).count() < 50 {
            thread::yield_now();
        }
        assert!(db.transact(upgrade).unwrap());
        writers.into_iter().map(|writer| writer.join().unwrap()).sum()
    });
    assert_eq!(EMAILS.verify(db).unwrap(), written + 1);
}

#[test]
fn the_longest_key_can_be_migrated() {
    const OLD: Table<String, u8> = Table::new("a");
    let db = &database();
    let fits = |key: &String| db.transact(|tx| OLD.insert(tx, key, &1)).is_ok();
    let longest = (1..1600).rev().map(|length| "k".repeat(length)).find(fits).unwrap();
    let newer = OLD.version(2);
    db.transact(|tx| newer.migrate_from(tx, &OLD, |key, _| Ok::<_, Error>(Some((key, 2)))))
        .unwrap();
    assert_eq!(newer.get(db, &longest).unwrap(), Some(2));
}
