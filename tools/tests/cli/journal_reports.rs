//! The filters, and `tlevel journal history`, `transactions`, `profile` and `verify`.

use serde_json::{Value, json};
use tlevel::{Connection, Database, key};

use crate::common::Scratch;
use crate::journal_dump::objects;

/// A database in use: two accounts were set and killed, and a transaction is open.
fn bank(scratch: &Scratch) -> Connection {
    let db = Database::open(scratch.path("db")).unwrap();
    let mut conn = db.connect();
    conn.set_label("till\u{1b}");
    conn.set(&key!("Account", 1), "500").unwrap();
    conn.set(&key!("Account", 2), b"\xFF").unwrap();
    conn.kill(&key!("Account")).unwrap();
    conn.tstart().unwrap();
    conn.set(&key!("Audit", 1), "-7").unwrap();
    db.sync().unwrap();
    conn
}

/// The fields with these names, of each object that a command lists.
#[track_caller]
fn fields(scratch: &Scratch, arguments: &str, names: &str) -> Value {
    let arguments: Vec<_> =
        ["journal"].into_iter().chain(arguments.split('|')).chain(["--json"]).collect();
    let pick = |object: &Value| Value::from_iter(names.split(' ').map(|name| object[name].clone()));
    objects(&scratch.run(0, &arguments).0).iter().map(pick).collect()
}

#[test]
fn every_filter_has_its_option() {
    let scratch = Scratch::new();
    let _conn = bank(&scratch);
    let begins = fields(&scratch, "dump|db|--type|BT", "address");
    let (kill, open) = (&begins[0][0], &begins[1][0]);
    for (options, expected) in [
        ("--global|^Account(2)".into(), "SET KILL KILLD"),
        ("-g|Audit".into(), "SET"),
        ("-g|A*|--type|kill,set|--last|2".into(), "KILL SET"),
        (format!("--txn|{open}"), "BT SET"),
        (format!("--from|{kill}|--to|{kill}"), "BT"),
        ("--connection|999".into(), ""),
        ("--value|-7|--since|10m ago|--until|now".into(), "SET"),
        ("--until|2020-01-01T00:00+01:00".into(), ""),
    ] {
        let types = fields(&scratch, &format!("dump|db|{options}"), "type");
        assert_eq!(
            types,
            Value::from_iter(expected.split_whitespace().map(|kind| [kind])),
            "{options}"
        );
    }
}

#[test]
fn a_bad_filter_is_bad_usage_and_says_what_would_do() {
    let scratch = Scratch::new();
    // Only the journal shows that a word is no marker.
    scratch.ok(&["set", "db", "^A", "1"]);
    for (options, phrase) in [
        (["--type", "PUT"].as_slice(), "BT, BTL"),
        (&["--since", "noon"], "10m ago"),
        (&["--global", "^A*(1)"], "no subscripts"),
        (&["--from", "9", "--to", "8"], "--from is after --to"),
    ] {
        scratch.fails(2, &[&["journal", "dump", "db"], options].concat(), &[phrase]);
    }
}

#[test]
fn history_names_the_kill_of_an_ancestor_with_the_id_to_undo() {
    let scratch = Scratch::new();
    let _conn = bank(&scratch);
    let kill = &fields(&scratch, "dump|db|--type|KILL", "txn")[0][0];
    assert_eq!(
        fields(&scratch, "history|db|^Account(2)|-n|1", "type ancestor old new outcome undo label"),
        json!([["KILL", "^Account", {"base64": "/w=="}, null, "committed", kill, "till\u{1b}"]])
    );
    for (reference, change) in [
        ("^Account(1)", r#"KILL  ^Account, and with it ^Account(1)  was "500""#),
        ("^Account", "KILL  ^Account  (2 nodes)"),
    ] {
        let table = scratch.ok(&["journal", "history", "db", reference]);
        let last = table.lines().last().unwrap().trim();
        assert!(last.starts_with(&kill.to_string()) && last.ends_with(change), "{table}");
        assert!(last.contains(r"till\u{1b}"), "{table}");
    }
    assert!(
        scratch.run(0, &["journal", "history", "db", "^None"]).1.contains("no change to ^None")
    );
}

#[test]
fn transactions_and_profile_report_on_a_database_in_use() {
    let scratch = Scratch::new();
    let _conn = bank(&scratch);
    let listed = fields(&scratch, "transactions|db", "outcome updates depth");
    assert_eq!(listed, json!([["committed", 2, 1], ["open", 1, 1]]));
    let table = scratch.ok(&["journal", "transactions", "db", "--open"]);
    assert!(table.lines().count() == 2 && table.contains(" open "), "{table}");

    let profile = scratch.json(0, &["journal", "profile", "db"]);
    let largest = &profile["globals"][0];
    assert_eq!(
        json!([profile["records"], largest["global"], largest["records"]]),
        json!([10, "^Account", 5])
    );
    let charts = scratch.ok(&["journal", "profile", "db", "--top", "1"]);
    let lines: Vec<_> = charts.lines().skip(3).take(2).collect();
    assert!(lines[0].starts_with("^Account") && lines[0].ends_with(&"█".repeat(30)), "{charts}");
    assert!(lines[1].starts_with("the others"), "{charts}");
}

#[test]
fn damage_makes_every_report_exit_with_4_after_showing_the_rest() {
    let scratch = Scratch::new();
    let _conn = bank(&scratch);
    let clean = scratch.json(0, &["journal", "verify", "db"]);
    assert_eq!(
        json!([clean["clean"], clean["records"], clean["open_transaction_count"]]),
        json!([true, 10, 1])
    );

    let mut bytes = std::fs::read(scratch.path("db/journal/000001")).unwrap();
    bytes[1060] ^= 1;
    scratch.write("copy", bytes);
    assert_eq!(scratch.json(4, &["journal", "verify", "copy"])["problems"][0]["offset"], 1024);
    assert_eq!(scratch.json(4, &["journal", "verify", "db/data"])["clean"], false);
    for command in
        [["history", "copy", "^Audit"].as_slice(), &["transactions", "copy"], &["profile", "copy"]]
    {
        let (stdout, stderr) = scratch.run(4, &[&["journal"], command].concat());
        assert!(!stdout.is_empty() && stderr.contains("copy is damaged at byte 1024"), "{stderr}");
    }
}

#[test]
fn browse_refuses_a_pipe() {
    let scratch = Scratch::new();
    let _conn = bank(&scratch);
    scratch.fails(2, &["journal", "browse", "db"], &["needs a terminal"]);
}
