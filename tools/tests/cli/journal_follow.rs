//! `tlevel journal follow`

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value;
use tlevel::{Database, key};

use crate::common::Scratch;

fn follow(scratch: &Scratch, status: i32, flags: &[&str]) -> Vec<Value> {
    let (out, _) =
        scratch.run(status, &[&["journal", "follow", "db", "--no-wait"], flags].concat());
    out.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect()
}

fn types(lines: &[Value]) -> Vec<&str> {
    lines.iter().map(|line| line["type"].as_str().unwrap()).collect()
}

#[test]
fn a_position_resumes_after_its_commit_and_in_its_own_database_alone() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A(1)", "one"]);
    let first = follow(&scratch, 0, &[]);
    assert_eq!(types(&first), ["SET", "COMMIT"]);
    let position = first[1]["position"].as_str().unwrap();
    scratch.ok(&["kill", "db", "^A"]);
    let second = follow(&scratch, 0, &["--after", position]);
    assert_eq!(types(&second), ["KILL", "KILLD", "COMMIT"]);
    assert_eq!((&second[1]["old"], &second[1]["txn"]), (&"one".into(), &second[2]["txn"]));
    assert_eq!(follow(&scratch, 0, &["--type", "SET"]), first);
    assert!(follow(&scratch, 0, &["--new"]).is_empty());

    scratch.ok(&["set", "other", "^A(1)", "one"]);
    scratch.fails(1, &["journal", "follow", "other", "--after", position], &["another database"]);
    scratch.fails(2, &["journal", "follow", "db", "--after", "1024"], &["position"]);
}

#[test]
fn a_gap_has_a_line_and_an_exit_status() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "fragile"]);
    let db = Database::open(scratch.path("db")).unwrap();
    db.stop_journal().unwrap();
    db.connect().set(&key!("B"), 1).unwrap();
    db.close().unwrap();
    let lines = follow(&scratch, 1, &[]);
    assert_eq!(types(&lines), ["SET", "COMMIT", "GAP"]);
    assert_eq!((&lines[2]["cause"], &lines[2]["ref"]), (&"not_journaled".into(), &"^B".into()));
    assert!(follow(&scratch, 0, &["--after", lines[2]["position"].as_str().unwrap()]).is_empty());

    scratch.damage("db/journal/000001", "fragile");
    assert_eq!(follow(&scratch, 4, &[])[0]["cause"], "damaged");
}

#[test]
fn it_waits_for_a_running_database_and_ends_quietly_when_its_reader_does() {
    let scratch = Scratch::new();
    let db = Database::open(scratch.path("db")).unwrap();
    let mut command = scratch.command(&["journal", "follow", "db"]);
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    for n in 1..=2 {
        db.connect().set(&key!("A"), n).unwrap();
        assert!(lines.next().unwrap().unwrap().contains(&format!(r#""new":"{n}""#)));
        assert!(lines.next().unwrap().unwrap().contains("COMMIT"));
        db.switch_journal().unwrap();
    }
    drop(lines);
    db.connect().set(&key!("A"), 3).unwrap();
    assert!(child.wait().unwrap().success());
}
