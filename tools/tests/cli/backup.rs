//! `backup` and `restore`.

use std::fs;

use serde_json::json;
use tlevel::{Database, key};

use crate::common::Scratch;

/// `db` with `^A=1`, backed up to `monday`, and then given `^B=2`.
fn backed_up() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    assert!(scratch.ok(&["backup", "db", "monday"]).contains("verified"));
    scratch.ok(&["set", "db", "^B", "2"]);
    scratch
}

fn restore<'a>(newdb: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    [&["restore", "monday", newdb, "--journal", "db"], more].concat()
}

#[test]
fn a_restore_gives_the_backup_or_goes_on_with_the_journal_of_a_database_in_use() {
    let scratch = backed_up();
    let db = Database::open(scratch.path("db")).unwrap();
    assert!(scratch.ok(&["restore", "monday", "then"]).contains("the backup's end"));
    assert_eq!(scratch.nodes("then"), ["^A=\"1\""]);
    let report = scratch.json(0, &restore("now", &[]));
    assert_eq!(scratch.nodes("now"), ["^A=\"1\"", "^B=\"2\""]);
    assert_eq!((&report["nodes"], &report["replay"]["lone_updates"]), (&json!(2), &json!(1)));
    assert_eq!(report["parent"]["id"], db.status().unwrap().id.to_string());
    assert_eq!(scratch.json(0, &["status", "now"])["parent"], report["parent"]);
    assert!(scratch.ok(&restore("part", &["--global", "^B"])).contains("left out     ^A"));
}

#[test]
fn until_takes_an_address_a_time_or_a_marker() {
    let scratch = backed_up();
    let address = scratch.json(0, &["journal", "mark", "db", "release"])["address"].to_string();
    scratch.ok(&["journal", "mark", "db", "2026"]);
    let time = jiff::Timestamp::now().to_string();
    scratch.ok(&["kill", "db", "^A"]);
    for (index, until) in [&address, &time, "release", "mark:2026"].into_iter().enumerate() {
        let report = scratch.json(0, &restore(&format!("new{index}"), &["--until", until]));
        assert_eq!(
            (&report["nodes"], &report["reached_end"]),
            (&json!(2), &json!(false)),
            "{until}"
        );
    }
    scratch.fails(1, &restore("new", &["--until", "1h ago"]), &["is before the backup"]);
    scratch.fails(
        1,
        &restore("new", &["--until", "noonish"]),
        &["the marker \"noonish\"", "a time"],
    );
    scratch.fails(1, &["restore", "monday", "new", "--until", "release"], &["--journal"]);
    assert!(!scratch.path("new").exists());
}

#[test]
fn skip_txn_leaves_one_update_out() {
    let scratch = backed_up();
    scratch.ok(&["kill", "db", "^A"]);
    let dump = scratch.ok(&["journal", "dump", "db"]);
    let kill = dump.lines().find(|line| line.contains("KILL")).unwrap();
    let kill = kill.split_whitespace().next().unwrap();
    scratch.ok(&["set", "db", "^C", "3"]);
    assert!(scratch.ok(&restore("new", &["--skip-txn", kill])).contains("skipped"));
    assert_eq!(scratch.nodes("new"), ["^A=\"1\"", "^B=\"2\"", "^C=\"3\""]);
    scratch.fails(1, &restore("other", &["--skip-txn", "999999"]), &["cannot be skipped"]);
}

#[test]
fn a_refusal_says_how_far_a_restore_can_go() {
    let scratch = backed_up();
    scratch.ok(&["journal", "switch", "db"]);
    scratch.ok(&["set", "db", "^C", "spoiled"]);
    scratch.damage("db/journal/000004", "spoiled");
    let (_, error) = scratch.run(4, &restore("new", &[]));
    assert!(error.contains("db/journal/000004 is damaged at byte"), "{error}");
    let until = error.trim_end().rsplit_once("--until ").unwrap().1;
    assert_eq!(scratch.json(0, &restore("new", &["--until", until]))["nodes"], 2);
    fs::remove_file(scratch.path("db/journal/000003")).unwrap();
    scratch.fails(1, &restore("other", &[]), &["db/journal/000003 is missing"]);
}

#[test]
fn unjournaled_updates_need_a_flag_and_a_rollfail_has_its_exit_status() {
    let scratch = backed_up();
    let db = Database::open(scratch.path("db")).unwrap();
    let mut connection = db.connect();
    connection.suspend_journaling();
    connection.tstart().and_then(|()| connection.set(&key!("Index"), 1)).unwrap();
    scratch.fails(1, &restore("new", &[]), &["^Index was updated without", "--accept-unjournaled"]);
    let report = scratch.json(3, &restore("new", &["--accept-unjournaled"]));
    assert_eq!(report["in_doubt"], json!(["^Index"]));
    assert_eq!(scratch.nodes("new").len(), 2);
}

#[test]
fn backups_and_databases_are_never_taken_for_each_other_or_overwritten() {
    let scratch = backed_up();
    scratch.fails(1, &["set", "monday", "^A", "2"], &["it is a backup", "tlevel restore"]);
    scratch.fails(1, &["restore", "db", "new"], &["db is not a tlevel backup: it is a database"]);
    scratch.fails(1, &["backup", "db", "monday"], &["monday already exists"]);
    scratch.fails(1, &["restore", "monday", "db"], &["db already exists"]);
    scratch.fails(1, &["backup", "typo", "tuesday"], &["typo is not a tlevel database"]);
    assert!(!scratch.path("tuesday").exists());
    assert_eq!(scratch.nodes("db").len(), 2);
}

#[test]
fn a_restore_says_what_is_wrong_with_its_journal_or_its_pattern() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A(1)", "1"]);
    scratch.ok(&["backup", "db", "monday"]);
    for (status, option, value, reason) in [
        (1, "--journal", "db/journal/000003", "takes their directory"),
        (1, "--journal", "missing", "no such file or directory"),
        (2, "--global", "^A(1)", "whole globals"),
    ] {
        scratch.fails(status, &["restore", "monday", "new", option, value], &[reason]);
    }
}

#[test]
fn an_unreadable_record_of_the_last_backup_is_set_aside_by_the_next() {
    let scratch = Scratch::unprivileged();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch.ok(&["backup", "db", "monday"]);
    scratch.set_mode("db/last_backup", 0);
    let (_, stderr) = scratch.run(0, &["backup", "db", "tuesday"]);
    assert!(stderr.contains("warning: ") && stderr.contains("last_backup.kept"), "{stderr}");
    let status = scratch.json(0, &["status", "db"]);
    assert!(status["last_backup"]["path"].as_str().unwrap().ends_with("tuesday"));
}

#[test]
fn a_backup_that_is_finished_but_not_recorded_says_so() {
    let scratch = backed_up();
    fs::remove_file(scratch.path("db/last_backup")).unwrap();
    std::os::unix::fs::symlink("last_backup", scratch.path("db/last_backup")).unwrap();
    scratch.fails(1, &["backup", "db", "tuesday"], &["last_backup", "tuesday is complete"]);
    assert_eq!(scratch.json(0, &["restore", "tuesday", "new"])["nodes"], 2);
    assert!(!scratch.run(1, &["backup", "db", "monday"]).1.contains("is complete"));
}
