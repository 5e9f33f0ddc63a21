//! `tlevel journal dump`, and the reader under it.

use std::fs::OpenOptions;
use std::os::unix::fs::FileExt;

use serde_json::{Value, json};
use tlevel::journal::{Item, Journal, Reader};
use tlevel::{Address, Database, key};

use crate::common::Scratch;

pub fn objects(stdout: &[u8]) -> Vec<Value> {
    serde_json::Deserializer::from_slice(stdout).into_iter().map(Result::unwrap).collect()
}

/// Three files, with the values 0 to 2, 3 to 5 and 6 to 8.
fn three_files(scratch: &Scratch) -> Database {
    let db = Database::open(scratch.path("db")).unwrap();
    let mut conn = db.connect();
    for number in 0..9 {
        if number == 3 || number == 6 {
            db.switch_journal().unwrap();
        }
        conn.set(&key!("N"), number).unwrap();
    }
    db
}

fn values(stdout: &[u8]) -> String {
    objects(stdout).iter().filter_map(|object| object["new"].as_str()).collect()
}

fn addresses(reader: &mut Reader) -> Vec<Address> {
    let next = || match reader.next_item().unwrap()? {
        Item::Record(record) => Some(record.address()),
        Item::Gap(gap) => panic!("{gap:?}"),
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn the_table_is_indented_by_level_while_the_database_is_in_use() {
    let scratch = Scratch::new();
    let db = Database::open(scratch.path("db")).unwrap();
    let mut conn = db.connect();
    let mut outer = conn.begin().unwrap();
    outer.set(&key!("A", 1), "x\u{1b}[2J").unwrap();
    outer.begin().unwrap().set(&key!("A", 1), "y".repeat(100)).unwrap();
    outer.commit().unwrap();

    let table = scratch.ok(&["journal", "dump", "db"]);
    let column = table.find("RECORD").unwrap();
    let rows: Vec<_> = table.lines().skip(2).map(|line| &line[column..]).collect();
    let (first, second) = (r#""x"_$C(27)_"[2J""#, format!("\"{}\"... (100 bytes)", "y".repeat(64)));
    assert_eq!(
        rows,
        [
            "BT".into(),
            format!("  SET   ^A(1) = {first}"),
            "  BTL".into(),
            format!("    SET   ^A(1) = {second}  was {first}"),
            format!("    SET   ^A(1) = {first}  was {second}  (undo)"),
            "  RT    to level 1".into(),
            "CT".into(),
        ]
    );
}

#[test]
fn json_has_old_and_new_values_with_every_byte() {
    let scratch = Scratch::new();
    let mut conn = Database::open(scratch.path("db")).unwrap().connect();
    conn.set(&key!("A", b"\xFF"), b"\xFE").unwrap();
    conn.kill(&key!("A")).unwrap();

    let records = objects(&scratch.run(0, &["journal", "dump", "db", "--json"]).0);
    let pick = |record: &Value| {
        json!(["type", "txn", "level", "ref", "old", "new"].map(|name| &record[name]))
    };
    let (txn, bytes) = (&records[2]["address"], json!({"base64": "/g=="}));
    assert_eq!(
        records[1..].iter().map(pick).collect::<Vec<_>>(),
        [
            json!(["SET", null, 0, "^A($ZCH(255))", null, bytes]),
            json!(["BT", txn, 1, null, null, null]),
            json!(["KILL", txn, 1, "^A", null, null]),
            json!(["KILLD", txn, 1, "^A($ZCH(255))", bytes, null]),
            json!(["CT", txn, 1, null, null, null]),
        ]
    );
}

#[test]
fn a_directory_of_files_and_a_lone_file_can_be_read() {
    let scratch = Scratch::new();
    three_files(&scratch).close().unwrap();
    for (path, expected) in [("db/journal", "012345678"), ("db/journal/000002", "345")] {
        assert_eq!(values(&scratch.run(0, &["journal", "dump", path, "--json"]).0), expected);
    }
    scratch.fails(1, &["journal", "dump", "."], &["no journal files"]);
    scratch.fails(4, &["journal", "dump", "db/data"], &["db/data", "header"]);
}

#[test]
fn what_cannot_be_read_is_named_and_the_rest_is_shown() {
    type Harm = fn(&std::path::Path);
    let remove: Harm = |path| std::fs::remove_file(path).unwrap();
    let spoil_header: Harm = |path| open(path).write_all_at(&[7; 1024], 0).unwrap();
    let spoil_frame: Harm = |path| open(path).write_all_at(&[7; 4], 1060).unwrap();
    let cut: Harm = |path| open(path).set_len(1030).unwrap();
    fn open(path: &std::path::Path) -> std::fs::File {
        OpenOptions::new().write(true).open(path).unwrap()
    }
    for (file, harm, expected) in [
        ("000002", remove, "012678"),
        ("000003", remove, "012345"),
        ("000002", spoil_header, "012678"),
        ("000002", spoil_frame, "01245678"),
        ("000002", cut, "012678"),
        ("000003", cut, "012345"),
    ] {
        let scratch = Scratch::new();
        three_files(&scratch).close().unwrap();
        harm(&scratch.path("db/journal").join(file));
        let (stdout, stderr) = scratch.run(4, &["journal", "dump", "db", "--json"]);
        assert_eq!(values(&stdout), expected, "{stderr}");
        assert!(stderr.contains(file) && stderr.contains("in 1 place"), "{stderr}");
    }
}

#[test]
fn a_reader_starts_at_any_address_and_goes_on_after_the_end() {
    let scratch = Scratch::new();
    let db = three_files(&scratch);
    let journal = Journal::open(db.path()).unwrap();
    let mut follower = journal.read().unwrap();
    let all = addresses(&mut follower);
    for from in (0..all.last().unwrap().get() + 100).step_by(3).map(Address::new) {
        let expected: Vec<_> = all.iter().copied().filter(|&address| address >= from).collect();
        assert_eq!(addresses(&mut journal.read_from(from).unwrap()), expected, "from {from}");
    }
    let before = db.mark("before").unwrap();
    db.switch_journal().unwrap();
    let after = db.mark("after").unwrap();
    let later = addresses(&mut follower);
    assert_eq!((later.len(), later[1], later[3]), (4, before, after));
}
