//! The catalogue refuses the wrong types, whoever has changed it and whenever.

use std::error::Error as _;

use tlevel::table::TableError;
use tlevel::{Database, Error, Index, Json, Postcard, Table, key};

use crate::*;

const NUMBERS: Table<u32, u64> = Table::new("things");
const TEXTS: Table<u32, String> = Table::new("things");

fn is_wrong_types<T: std::fmt::Debug>(outcome: tlevel::Result<T>) -> bool {
    matches!(refusal(outcome), TableError::WrongTypes { .. })
}

#[test]
fn another_key_encoding_or_version_is_refused_for_reads_and_writes() {
    let db = &database();
    db.transact(|tx| NUMBERS.insert(tx, 1, &1)).unwrap();
    let snapshot = db.snapshot().unwrap();
    assert_eq!(NUMBERS.get(&snapshot, 1).unwrap(), Some(1));
    assert!(is_wrong_types(TEXTS.get(&snapshot, 1)));
    assert!(is_wrong_types(NUMBERS.version(2).get(&snapshot, 1)));
    assert!(is_wrong_types(Table::<u64, u64>::new("things").iter(db).next().unwrap()));
    db.transact(|tx| {
        NUMBERS.insert(tx, 2, &2)?;
        assert!(is_wrong_types(TEXTS.insert(tx, 1, "one")) && is_wrong_types(TEXTS.drop_table(tx)));
        Ok::<_, Error>(())
    })
    .unwrap();
}

#[test]
fn a_declaration_that_is_rolled_back_is_made_again() {
    let db = &database();
    let mut conn = db.connect();
    conn.tstart().unwrap();
    conn.tstart().unwrap();
    (1..=2).for_each(|id| NUMBERS.insert(&mut conn, id, &1).unwrap());
    conn.trollback_one().unwrap();
    NUMBERS.insert(&mut conn, 3, &1).unwrap();
    conn.tcommit().unwrap();
    assert!(is_wrong_types(TEXTS.get(db, 1)));
}

#[cfg_attr(not(target_os = "linux"), ignore = "only Linux serves")]
#[test]
fn a_table_that_another_process_has_replaced_is_noticed_at_once() {
    let owner = Database::temporary().unwrap();
    owner.serve().unwrap();
    let client = Database::attach(owner.path()).unwrap();
    for (first, second) in [(&owner, &client), (&client, &owner)] {
        first.transact(|tx| (1..=2).try_for_each(|id| NUMBERS.insert(tx, id, &1))).unwrap();
        assert_eq!(keys(NUMBERS.range(first, 2..)), [2]);
        second
            .transact(|tx| NUMBERS.drop_table(tx).and_then(|_| TEXTS.insert(tx, 1, "one")))
            .unwrap();
        assert!(
            is_wrong_types(NUMBERS.get(first, 1))
                && is_wrong_types(NUMBERS.get(&first.connect(), 1))
        );
        assert!(is_wrong_types(first.transact(|tx| NUMBERS.insert(tx, 2, &1))));
        assert!(first.transact(|tx| TEXTS.drop_table(tx)).unwrap());
    }
    assert_eq!(nodes(&owner), [""; 0]);
    add(&client, USERS, 1, "ann");
    let found =
        client.transact(|tx| USERS.by(&BY_EMAIL).prefix(tx, "an").collect::<Result<Vec<_>, _>>());
    assert_eq!(found.unwrap().len(), 1);
}

#[test]
fn globals_without_their_catalogue_are_adopted_only_if_they_fit() {
    let db = &database();
    add(db, USERS, 1, "a");
    let lose_catalogue = || db.connect().kill(&key!("%tlevel.tables")).unwrap();
    lose_catalogue();
    let wrong = Table::<u32, u64>::new("users");
    assert!(matches!(refusal(db.transact(|tx| wrong.declare(tx))), TableError::BadRow { .. }));
    add(db, USERS, 2, "b");
    assert_eq!(USERS.verify(db).unwrap(), 2);

    lose_catalogue();
    db.connect().set(&key!("users.by.tag", "someone's"), "data").unwrap();
    let before = nodes(db);
    assert!(matches!(refusal(db.transact(|tx| USERS.declare(tx))), TableError::NameTaken(_)));
    assert_eq!(nodes(db), before);
}

#[test]
fn no_two_tables_or_indexes_share_a_name() {
    const NAMESAKE: Index<User, u8> = Index::new("others", |_| 1);
    const OTHERS: Table<u32, Json<User>> = Table::new("others");
    const CLASHES: [Table<u32, Json<User>>; 4] = [
        OTHERS.indexed(&[&BY_TAG]),
        OTHERS.indexed(&[&NAMESAKE]),
        Table::new("users_by_email"),
        Table::new("more").indexed(&[&NAMESAKE, &NAMESAKE]),
    ];
    let db = &database();
    db.transact(|tx| USERS.declare(tx)).unwrap();
    for (table, owner) in CLASHES.iter().zip(["users", "others", "users", "more"]) {
        let refusal = refusal(db.transact(|tx| table.declare(tx)));
        assert!(matches!(refusal, TableError::NameInUse { table, .. } if table == owner));
    }
}

#[test]
fn an_entry_of_a_later_release_is_refused() {
    let db = &database();
    let entry = "key u32; value u64; version 1; revision 0; trigger t u8";
    db.connect().set(&key!("%tlevel.tables", "things"), entry).unwrap();
    assert!(matches!(refusal(NUMBERS.get(db, 1)), TableError::BadCatalogue(_)));
}

#[test]
fn a_row_that_could_never_be_read_is_not_stored_and_serdes_error_is_kept() {
    #[derive(Debug, serde::Serialize, serde::Deserialize)]
    struct Sparse(#[serde(skip_serializing_if = "Option::is_none")] Option<u8>, f64);
    const JSON: Table<u8, Json<f64>> = Table::new("floats");
    const BINARY: Table<u8, Postcard<Sparse>> = Table::new("sparse");
    let (db, exact) = (&database(), 0.1 + 0.2);
    let refused = db.transact(|tx| JSON.insert(tx, 1, &f64::NAN)).unwrap_err();
    assert!(refused.source().is_some(), "{refused}");
    let TableError::BadRow { source, .. } = refusal(Err::<(), _>(refused)) else { panic!() };
    assert!(source.is::<serde_json::Error>());
    let refused = db.transact(|tx| BINARY.insert(tx, 1, &Sparse(None, 1.0)));
    assert!(matches!(refusal(refused), TableError::BadRow { .. }));

    db.transact(|tx| JSON.insert(tx, 1, &exact).and(BINARY.insert(tx, 1, &Sparse(Some(1), exact))))
        .unwrap();
    assert_eq!(
        (JSON.get(db, 1).unwrap(), BINARY.get(db, 1).unwrap().unwrap().1),
        (Some(exact), exact)
    );
}

#[test]
fn a_count_reports_an_error_rather_than_count_it() {
    let db = &database();
    add(db, USERS, 1, "a");
    add(db, USERS, 2, "b");
    assert_eq!(USERS.iter(db).try_count().unwrap(), 2);
    let wrong = USERS.version(2).iter(db).try_count();
    assert!(matches!(refusal(wrong), TableError::WrongTypes { .. }));
}

#[test]
fn a_key_that_its_type_cannot_read_back_is_not_stored() {
    struct Forgetful(u8, u8);
    impl TableKey for Forgetful {
        fn type_name() -> String {
            "forgetful".into()
        }

        fn write_key(&self, key: &mut tlevel::Key) {
            (self.0, self.1).write_key(key);
        }

        fn read_key(parts: &mut tlevel::Subscripts<'_>) -> Option<Self> {
            Some(Self(u8::read_key(parts)?, 0))
        }
    }
    let (db, table) = (&database(), Table::<Forgetful, ()>::new("pairs"));
    let stored = db.transact(|tx| table.insert(tx, &Forgetful(1, 2), &()));
    assert!(matches!(refusal(stored), TableError::KeyNotReadBack(_)));
}
