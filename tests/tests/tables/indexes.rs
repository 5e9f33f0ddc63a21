//! Indexes follow every write.

use std::thread;
use std::time::Duration;

use tlevel::table::TableError;
use tlevel::{Database, Error, Index, Isolation, Json, KeyError, Table, key};

use crate::*;

#[test]
fn a_table_and_its_indexes_are_legible_globals() {
    let db = database();
    db.transact(|tx| USERS.insert(tx, 7, &user("a@b", &[3, 3]))).unwrap();
    let expected = [
        "^%tlevel.tables(\"users\")=key u32; value json; version 1; revision 0; \
         unique users_by_email string; index users_by_tag u8",
        r#"^%tlevel.tables("users.by.email")=index of users"#,
        r#"^%tlevel.tables("users.by.tag")=index of users"#,
        r#"^users(7)={"email":"a@b","tags":[3,3]}"#,
        r#"^users.by.email(" a@b")=^users(7)"#,
        "^users.by.tag(3,7)=",
    ];
    assert_eq!(nodes(&db), expected);
}

#[test]
fn a_duplicate_changes_nothing_and_the_transaction_goes_on() {
    let db = database();
    add(&db, USERS, 1, "a");
    add(&db, USERS, 2, "b");
    let before = nodes(&db);
    db.transact(|tx| {
        let refused = USERS.insert(tx, 2, &user("a", &[9]));
        assert!(matches!(refused, Err(Error::Duplicate { index: "users_by_email", .. })));
        let refused = USERS.insert(tx, 2, &user(&"x".repeat(2000), &[9]));
        assert!(matches!(refused, Err(Error::Key(KeyError::TooLong))));
        USERS.insert(tx, 1, &user("a", &[1]))
    })
    .unwrap();
    assert_eq!(nodes(&db), before);
}

#[test]
fn a_write_that_fails_half_way_leaves_nothing_even_if_its_transaction_commits() {
    let db = database();
    add(&db, USERS, 1, "a");
    let (before, mut reader, mut writer) = (nodes(&db), db.connect(), db.connect());
    let held = reader.begin().unwrap();
    assert_eq!(USERS.by(&BY_TAG).find(&held, 5).count(), 0);
    writer.set_lock_timeout(Some(Duration::ZERO));
    let mut tx = writer.begin().unwrap();
    assert!(matches!(USERS.insert(&mut tx, 1, &user("b", &[5])), Err(Error::LockTimeout)));
    tx.commit().unwrap();
    assert_eq!(nodes(&db), before);
}

#[test]
fn of_many_threads_that_want_one_unique_key_exactly_one_gets_it() {
    let db = &Database::temporary().unwrap();
    let claim = |thread: u32| {
        let won = |round: &u32| match db
            .transact(|tx| USERS.insert(tx, thread * 100 + round, &user(&round.to_string(), &[1])))
        {
            Err(Error::Duplicate { .. }) => false,
            inserted => inserted.map(|()| true).unwrap(),
        };
        (0..40).filter(won).count()
    };
    let wins: usize = thread::scope(|scope| {
        let threads = Vec::from_iter((0..8).map(|thread| scope.spawn(move || claim(thread))));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!((wins, USERS.verify(db).unwrap()), (40, 40));
}

#[test]
fn an_inclusive_range_of_an_index_has_every_row_of_its_last_key() {
    let db = &database();
    for (id, tags) in [(1, &[5, 6][..]), (2, &[5]), (3, &[4]), (4, &[]), (5, &[7])] {
        db.transact(|tx| USERS.insert(tx, id, &user(&format!("u{id}"), tags))).unwrap();
    }
    let by_tag = USERS.by(&BY_TAG);
    assert_eq!(keys(by_tag.range(db, 5..=5)), [1, 2]);
    assert_eq!(keys(by_tag.range(db, 4..6)), [3, 1, 2]);
    assert_eq!(keys(by_tag.iter(db).descending()), [5, 1, 2, 1, 3]);
    let first = by_tag.find(db, 5).page(None, 1).unwrap();
    assert_eq!(by_tag.find(db, 5).page(first.next.as_ref(), 1).unwrap().rows[0].0, 2);
    assert_eq!(keys(USERS.by(&BY_EMAIL).prefix(db, "u")), [1, 2, 3, 4, 5]);
}

#[test]
fn a_new_index_is_built_by_the_next_write_and_then_no_writer_may_leave_it_out() {
    let db = &database();
    assert_eq!(USERS.by(&BY_EMAIL).get(db, "a").unwrap(), None);
    let rows = 5000;
    db.transact(|tx| {
        (0..rows).try_for_each(|id| PLAIN_USERS.insert(tx, id, &user(&id.to_string(), &[1])))
    })
    .unwrap();
    assert!(matches!(refusal(USERS.by(&BY_TAG).get(db, 1)), TableError::IndexNotBuilt { .. }));
    add(db, USERS, rows, "a");
    assert_eq!(USERS.by(&BY_TAG).find(db, 1).count() as u32, rows + 1);

    let removal = || db.transact(|tx| PLAIN_USERS.remove(tx, 1));
    assert!(matches!(refusal(removal()), TableError::UnknownIndex { .. }));
    assert!(PLAIN_USERS.get(db, 1).unwrap().is_some());
    for (index, was_there) in [("users_by_tag", true), ("users_by_email", true), ("users", false)] {
        assert_eq!(db.transact(|tx| PLAIN_USERS.drop_index(tx, index)).unwrap(), was_there);
    }
    assert!(removal().unwrap().is_some());
    assert_eq!(nodes(db).len() as u32, 1 + rows);
}

#[test]
fn a_unique_index_over_duplicates_is_refused_whole() {
    let db = &database();
    (1..=2).for_each(|id| add(db, PLAIN_USERS, id, "same"));
    let before = nodes(db);
    db.transact(|tx| {
        assert!(matches!(USERS.declare(tx), Err(Error::Duplicate { .. })));
        Ok::<_, Error>(())
    })
    .unwrap();
    assert_eq!(nodes(db), before);
}

#[test]
fn verify_finds_each_kind_of_disagreement_and_a_rebuild_mends_it() {
    let spoilers: [fn(&mut tlevel::Connection) -> tlevel::Result<()>; 4] = [
        |tx| tx.kill(&key!("users", 1)),
        |tx| tx.kill(&key!("users.by.tag")),
        |tx| tx.set(&key!("users.by.tag", 2, 1), ""),
        |tx| tx.set(&key!("users.by.email", " a"), "^users(2)"),
    ];
    for spoil in spoilers {
        let db = &database();
        add(db, USERS, 1, "a");
        add(db, USERS, 2, "b");
        db.transact(spoil).unwrap();
        assert!(matches!(refusal(USERS.verify(db)), TableError::IndexDisagrees(_)));
        db.transact(|tx| USERS.rebuild_indexes(tx)).unwrap();
        USERS.verify(db).unwrap();
    }
}

#[test]
fn an_index_has_the_row_as_it_is_stored() {
    #[derive(serde::Serialize, serde::Deserialize)]
    struct Draft(#[serde(skip)] u8, u8);
    const BY_SUM: Index<Draft, u8> = Index::new("drafts_by_sum", |draft| draft.0 + draft.1);
    const DRAFTS: Table<u8, Json<Draft>> = Table::new("drafts").indexed(&[&BY_SUM]);
    let db = &database();
    db.transact(|tx| DRAFTS.insert(tx, 1, &Draft(5, 1))).unwrap();
    assert_eq!(DRAFTS.verify(db).unwrap(), 1);
}

#[test]
fn a_connection_that_could_not_keep_an_index_right_is_refused() {
    let db = database();
    add(&db, USERS, 1, "a");
    let (mut lenient, mut suspended) = (db.connect(), db.connect());
    lenient.set_isolation(Isolation::ReadUncommitted).unwrap();
    suspended.set_transactions_suspended(true);
    for conn in [&mut lenient, &mut suspended] {
        assert!(matches!(refusal(USERS.remove(conn, 1)), TableError::NeedsTransaction));
    }
}

#[test]
fn a_writer_that_takes_no_read_locks_cannot_slip_past_a_new_index() {
    let db = &database();
    add(db, PLAIN_USERS, 1, "a");
    let mut lenient = db.connect();
    lenient.set_isolation(Isolation::ReadUncommitted).unwrap();
    lenient.tstart().unwrap();
    assert!(PLAIN_USERS.get(&lenient, 1).unwrap().is_some());
    assert!(matches!(refusal(PLAIN_USERS.declare(&mut lenient)), TableError::NeedsTransaction));
    db.transact(|tx| USERS.declare(tx)).unwrap();
    assert!(PLAIN_USERS.insert(&mut lenient, 2, &user("a", &[])).is_err());
    lenient.tcommit().unwrap();
    assert_eq!(USERS.verify(db).unwrap(), 1);
}

#[test]
fn raising_an_indexs_version_builds_it_again() {
    const BY_SHOUT: Index<User, String> =
        Index::unique("users_by_email", |user: &User| user.email.to_uppercase()).version(2);
    const LOUD: Table<u32, Json<User>> = PLAIN_USERS.indexed(&[&BY_SHOUT, &BY_TAG]);
    let db = &database();
    add(db, USERS, 1, "a");
    let snapshot = db.snapshot().unwrap();
    assert!(USERS.by(&BY_EMAIL).get(&snapshot, "a").unwrap().is_some());
    let early = LOUD.by(&BY_SHOUT).get(&snapshot, "A");
    assert!(matches!(refusal(early), TableError::IndexNotBuilt { .. }));
    db.transact(|tx| LOUD.declare(tx)).unwrap();
    assert_eq!(keys(LOUD.by(&BY_SHOUT).find(db, "A")), [1]);
}
