//! At a limit everything works. Past it there is a clear error, and nothing changes.

use tlevel::sim::SimDisk;
use tlevel::{Error, Key, KeyError, MAX_VALUE_BYTES, key};

use crate::rig::{Rig, checked, contents};

#[test]
fn the_longest_value_is_replaced_restored_and_recovered() {
    let rig = Rig::new(1);
    let (db, at) = (rig.open(), key!("Big"));
    let mut value = vec![0; MAX_VALUE_BYTES];
    fastrand::Rng::with_seed(1).fill(&mut value);
    let mut conn = db.connect();
    conn.set(&at, &value).unwrap();
    conn.tstart().unwrap();
    conn.set(&at, vec![7; MAX_VALUE_BYTES]).unwrap();
    conn.trollback().unwrap();
    assert!(conn.get(&at).unwrap().unwrap() == value);
    conn.sync().unwrap();

    let db = rig.reopen_after(SimDisk::kill, (db, conn));
    assert!(db.connect().get(&at).unwrap().unwrap() == value);
    checked(&db);
}

#[test]
fn a_refused_update_leaves_its_transaction_as_it_was() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    let mut tx = conn.begin().unwrap();
    tx.set(&key!("A"), "kept").unwrap();
    let mut refusal = |key: Key, length| tx.set(&key, vec![0; length]).unwrap_err().to_string();
    assert!(refusal(key!("A"), MAX_VALUE_BYTES + 1).contains("limit of 16777216"));
    assert!(refusal(key!("A", "k".repeat(1536)), 1).contains("longer than 1536 bytes"));
    assert!(refusal(key!("9lives"), 1).contains("\"9lives\" is not a global's name"));
    tx.commit().unwrap();
    assert_eq!(contents(&db), ["^A=kept"]);
}

#[test]
fn keys_of_the_greatest_length_fill_a_tree() {
    let long = |length: usize, number| key!("K", format!("{}{number:04}", "k".repeat(length)));
    let longest = (1500..1536).rfind(|&length| long(length, 0).validate().is_ok()).unwrap();
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    for number in 0..500 {
        conn.set(&long(longest, number * 7 % 500), vec![1; 1000 + number]).unwrap();
    }
    assert!(matches!(conn.set(&long(longest + 1, 0), 1), Err(Error::Key(KeyError::TooLong))));
    let found = conn.range(..).map(|node| node.unwrap().key);
    assert!(found.eq((0..500).map(|number| long(longest, number))));
    checked(&db);
}

#[test]
fn a_node_has_at_most_255_subscripts_even_through_a_merge() {
    let db = Rig::new(1).open();
    let mut conn = db.connect();
    let deepest = (0..255).fold(key!("Deep"), |key, _| key.child(1));
    conn.set(&key!("Deep"), "top").and_then(|()| conn.set(&deepest, "bottom")).unwrap();
    for refused in [conn.set(&deepest.child(1), 1), conn.merge(&key!("Copy", 1), &key!("Deep"))] {
        assert!(matches!(refused, Err(Error::Key(KeyError::TooManySubscripts))), "{refused:?}");
    }
    assert_eq!(contents(&db), ["^Deep=top".to_owned(), format!("{deepest}=bottom")]);
}
