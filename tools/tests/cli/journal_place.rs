//! Which directory `restore` and the journal's readers take for the journal.

use std::process::Command;

use tlevel::{Database, key};

use crate::common::Scratch;

const HISTORY: [&str; 4] = ["journal", "history", "db", "^A"];

/// `db` is backed up to `monday`, and has a copy of its journal in `far`.
fn with_two_journals() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "early"]);
    scratch.ok(&["backup", "db", "monday"]);
    let mut copy = Command::new("cp");
    copy.arg("-a").args([scratch.path("db/journal"), scratch.path("far")]);
    assert!(copy.status().unwrap().success());
    scratch
}

#[test]
fn a_typo_in_the_settings_never_leads_to_a_leftover_journal() {
    let scratch = with_two_journals();
    scratch.write("db/settings.toml", "journal_directory = '../far'");
    let db = Database::open(scratch.path("db")).unwrap();
    db.connect().set(&key!("A"), "late").unwrap();
    for (index, typo) in ["keep_journal_time = 7d", "colour = 'red'"].into_iter().enumerate() {
        let settings = format!("# journal_directory = 'x'\n{typo}\njournal_directory = '../far'");
        scratch.write("db/settings.toml", settings);
        assert!(scratch.ok(&HISTORY).contains("late"));
        let new = format!("new{index}");
        let (_, stderr) = scratch.run(0, &["restore", "monday", &new, "--journal", "db"]);
        assert!(stderr.contains("warning: db/settings.toml"), "{stderr}");
        assert_eq!(scratch.nodes(&new), ["^A=\"late\""]);
    }
    for unclear in [
        "journal_directory = ../far",
        "journal_directory = 'journal'\njournal_directory = '../far'",
    ] {
        scratch.write("db/settings.toml", unclear);
        scratch.fails(1, &HISTORY, &["settings.toml: line"]);
        scratch.fails(
            1,
            &["restore", "monday", "new", "--journal", "db"],
            &["settings.toml: line"],
        );
    }
}

#[test]
fn an_edit_of_journal_directory_that_the_owner_has_not_seen_gets_a_warning() {
    let scratch = with_two_journals();
    let db = Database::open(scratch.path("db")).unwrap();
    db.connect().set(&key!("A"), "late").unwrap();
    assert_eq!(scratch.run(0, &HISTORY).1, "");
    scratch.write("db/settings.toml", "journal_directory = '../far'");
    for command in [&HISTORY[..], &["restore", "monday", "new", "--journal", "db"]] {
        let (_, stderr) = scratch.run(0, command);
        assert!(stderr.contains("db/../far may lack the latest commits"), "{stderr}");
    }

    db.close().unwrap();
    std::fs::rename(scratch.path("db/journal"), scratch.path("moved")).unwrap();
    scratch.write("db/settings.toml", "journal_directory = '../moved'");
    assert_eq!(scratch.run(0, &HISTORY).1, "");
    let _db = Database::open(scratch.path("db")).unwrap();
    assert_eq!(scratch.run(0, &HISTORY).1, "");
}
