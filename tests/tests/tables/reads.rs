//! Ranges, prefixes and pages.

use std::ops::Bound::{Excluded, Unbounded};
use std::time::Duration;

use tlevel::table::{Bookmark, TableError};
use tlevel::{Database, Error, KeyError, Table, key};

use crate::{database, keys, refusal};

const WORDS: Table<String, u32> = Table::new("my_words");
const PAIRS: Table<(u8, Vec<u8>), ()> = Table::new("pairs");

fn words() -> Database {
    let db = database();
    for word in ["12", "120", "12ab", "999", "0a", ""] {
        db.transact(|tx| WORDS.insert(tx, word, &1)).unwrap();
    }
    for neighbour in [key!("my"), key!("my.words.more", 1), key!("z", 1)] {
        db.connect().set(&neighbour, 1).unwrap();
    }
    db
}

#[test]
fn text_keys_sort_as_text_and_no_range_leaves_its_table() {
    let db = &words();
    assert_eq!(keys(WORDS.iter(db)), ["", "0a", "12", "120", "12ab", "999"]);
    assert_eq!(keys(WORDS.range(db, "12".."13")), ["12", "120", "12ab"]);
    assert_eq!(keys(WORDS.range(db, "12ab"..)), ["12ab", "999"]);
    assert_eq!(keys(WORDS.range(db, ..="12").descending()), ["12", "0a", ""]);
    assert_eq!(keys(WORDS.range(db, (Excluded("12"), Unbounded))), ["120", "12ab", "999"]);
    assert_eq!(keys(WORDS.range(db, "9".."1")), [""; 0]);
    assert_eq!(keys(WORDS.prefix(db, "12")), ["12", "120", "12ab"]);
    assert_eq!((WORDS.prefix(db, "").count(), WORDS.range(db, ..).count()), (6, 6));
}

#[test]
fn a_prefix_of_bytes_may_end_in_any_byte() {
    const BYTES: Table<Vec<u8>, ()> = Table::new("bytes");
    let (db, alphabet) = (&database(), [0, 1, 2, 254, 255]);
    let pairs =
        alphabet.iter().flat_map(|a| alphabet.map(|b| [vec![*a], vec![*a, b], vec![*a, b, 0]]));
    let all = std::collections::BTreeSet::from_iter(pairs.flatten());
    db.transact(|tx| all.iter().try_for_each(|key| BYTES.insert(tx, key, &()))).unwrap();
    for start in &all {
        let expected = Vec::from_iter(all.iter().filter(|key| key.starts_with(start)).cloned());
        assert_eq!(keys(BYTES.prefix(db, start)), expected);
    }
}

#[test]
fn an_open_range_in_a_transaction_locks_only_its_table() {
    let db = words();
    let (mut reader, mut other) = (db.connect(), db.connect());
    other.set_lock_timeout(Some(Duration::ZERO));
    let tx = reader.begin().unwrap();
    assert_eq!(WORDS.range(&tx, "12ab"..).count(), 2);
    other.set(&key!("z", 2), 1).unwrap();
    PAIRS.insert(&mut other, (1, b"a"), &()).unwrap();
    assert!(matches!(WORDS.insert(&mut other, "zz", &1), Err(Error::LockTimeout)));
}

#[test]
fn a_transaction_reads_its_own_rows_even_while_it_iterates() {
    let db = words();
    let sum = db.transact(|tx| {
        WORDS.insert(tx, "new", &10)?;
        assert_eq!(WORDS.get(&db, "new")?, None);
        WORDS.iter(tx).map(|row| Ok(WORDS.get(tx, &row?.0)?.unwrap())).sum::<Result<u32, Error>>()
    });
    assert_eq!(sum.unwrap(), 16);
}

#[test]
fn a_key_that_is_too_long_is_an_error_everywhere() {
    let (db, long) = (&words(), &"x".repeat(2000));
    let is_too_long = |error| matches!(error, Error::Key(KeyError::TooLong));
    assert!(is_too_long(WORDS.get(db, long).unwrap_err()));
    assert!(is_too_long(db.transact(|tx| WORDS.insert(tx, long, &1)).unwrap_err()));
    assert!(is_too_long(WORDS.prefix(db, long).next().unwrap().unwrap_err()));
    assert_eq!(
        WORDS.range(db, long..).map(|row| is_too_long(row.unwrap_err())).collect::<Vec<_>>(),
        [true]
    );
}

#[test]
fn pages_cover_each_row_once_in_both_directions_while_rows_come_and_go() {
    for is_descending in [false, true] {
        let db = &database();
        for (group, id) in (1..=3).flat_map(|group| (0..7).map(move |id| (group, id))) {
            db.transact(|tx| PAIRS.insert(tx, (group, &[id]), &())).unwrap();
        }
        let (mut seen, mut after, mut pages) = (Vec::new(), None::<String>, 0);
        loop {
            let rows = PAIRS.prefix(db, (2,));
            let rows = if is_descending { rows.descending() } else { rows };
            let page = rows.page(after.map(|text| text.parse().unwrap()).as_ref(), 3).unwrap();
            seen.extend(page.rows.iter().map(|((_, id), ())| id[0]));
            db.transact(|tx| PAIRS.remove(tx, &page.rows.last().unwrap().0)).unwrap();
            (after, pages) = (page.next.map(|next| next.to_string()), pages + 1);
            if after.is_none() {
                break;
            }
        }
        if is_descending {
            seen.reverse();
        }
        assert_eq!((seen, pages), (Vec::from_iter(0..7), 3));
    }
}

#[test]
fn a_bookmark_of_other_rows_is_refused() {
    let db = &words();
    let foreign = WORDS.iter(db).page(None, 1).unwrap().next;
    let refused = refusal(WORDS.prefix(db, "12").page(foreign.as_ref(), 1));
    assert!(matches!(refused, TableError::BadBookmark));
    for text in ["", "6", "zz", "é0", "00", &"61".repeat(5000)] {
        assert!(matches!(refusal(text.parse::<Bookmark>()), TableError::BadBookmark));
    }
}

#[test]
fn a_node_that_does_not_fit_is_an_error_and_the_other_rows_follow() {
    let db = &words();
    db.connect().set(&key!("my.words", " 5"), "five").unwrap();
    db.connect().set(&key!("my.words", 5), 5).unwrap();
    let (good, bad): (Vec<_>, Vec<_>) = WORDS.iter(db).partition(Result::is_ok);
    let bad = Vec::from_iter(bad.into_iter().map(refusal));
    assert_eq!(good.len(), 6);
    assert!(matches!(bad[..], [TableError::BadKey(_), TableError::BadRow { .. }]), "{bad:?}");
}
