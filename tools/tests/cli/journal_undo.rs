//! `tlevel journal undo`

use serde_json::{Value, json};

use crate::common::Scratch;

/// The address of the newest record of this type.
fn newest(scratch: &Scratch, kind: &str) -> String {
    let dump = scratch.ok(&["journal", "dump", "db", "--json"]);
    let mut records = dump.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    records.rfind(|record| record["type"] == kind).unwrap()["address"].to_string()
}

fn killed() -> (Scratch, String) {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A(1)", "one"]);
    scratch.ok(&["set", "db", "^A(2)", "two"]);
    scratch.ok(&["kill", "db", "^A"]);
    let kill = newest(&scratch, "KILL");
    (scratch, kill)
}

#[test]
fn a_dry_run_journals_nothing_and_an_undo_says_what_it_undid() {
    let (scratch, kill) = killed();
    let (id, dump) = (newest(&scratch, "BT"), scratch.ok(&["journal", "dump", "db"]));
    let preview = scratch.ok(&["journal", "undo", "db", &kill, "--dry-run"]);
    assert!(preview.starts_with(&format!("would undo {id}, ")) && preview.ends_with(": 2 nodes\n"));
    assert_eq!(scratch.ok(&["journal", "dump", "db"]), dump);

    assert_eq!(
        scratch.ok(&["journal", "undo", "db", &kill]),
        preview.replace("would undo", "undid")
    );
    assert_eq!(scratch.nodes("db"), [r#"^A(1)="one""#, r#"^A(2)="two""#]);
    assert!(scratch.ok(&["journal", "dump", "db"]).contains(&format!("undo of {id}")));
}

#[test]
fn a_node_changed_since_is_named_and_only_force_overwrites_it() {
    let (scratch, kill) = killed();
    scratch.ok(&["set", "db", "^A(2)", "newer"]);
    scratch.fails(
        1,
        &["journal", "undo", "db", &kill],
        &["1 of its nodes has", "^A(2)", "--force"],
    );
    let refused = scratch.json(1, &["journal", "undo", "db", &kill]);
    assert_eq!(refused["dry_run"], false);
    assert_eq!((&refused["undone"], &refused["changed"]), (&json!(false), &json!(["^A(2)"])));
    assert_eq!(scratch.nodes("db"), [r#"^A(2)="newer""#]);

    let forced = scratch.ok(&["journal", "undo", "db", &kill, "--force"]);
    assert!(forced.ends_with("overwrote later changes to 1 node:\n    ^A(2)\n"), "{forced}");
    assert_eq!(scratch.nodes("db"), [r#"^A(1)="one""#, r#"^A(2)="two""#]);
}

#[test]
fn a_wrong_address_is_told_where_to_look() {
    let (scratch, _) = killed();
    scratch.fails(1, &["journal", "undo", "db", "7"], &["no record", "journal history db"]);
    let whole = format!("journal undo db {}", newest(&scratch, "BT"));
    scratch.fails(1, &["journal", "undo", "db", &newest(&scratch, "KILLD")], &[&whole]);
    scratch.fails(2, &["journal", "undo", "db", "last"], &["TXN"]);
    scratch.fails(1, &["journal", "undo", "missing", "1024"], &["not a tlevel database"]);
}
