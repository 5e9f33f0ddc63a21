//! `status`, and the library's report behind it.

use std::fs;

use tlevel::{Database, key};

use crate::common::Scratch;

#[test]
fn status_agrees_with_the_files_and_moves_nothing() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    let (status, again) = (scratch.json(0, &["status", "db"]), scratch.json(0, &["status", "db"]));
    let size = |name| fs::metadata(scratch.path(name)).unwrap().len();
    assert_eq!(status["data_bytes"], size("db/data"));
    assert_eq!(status["journal_bytes"], size("db/journal/000001"));
    assert_eq!(status["journal_files"], 1);
    assert_eq!(status["journal_directory"], "db/journal");
    assert_eq!(status["checkpoint_address"], status["last_address"]);
    assert!(status["first_address"].as_u64() < status["last_address"].as_u64());
    for field in ["id", "last_address", "checkpoint_time", "free_pages"] {
        assert_eq!(status[field], again[field], "{field}");
    }
    assert_eq!(status["free_pages"], scratch.json(0, &["check", "db"])["free_pages"]);
    assert!(scratch.ok(&["status", "db"]).contains(status["id"].as_str().unwrap()));
}

#[test]
fn status_shows_work_in_progress_and_makes_no_checkpoint() {
    let scratch = Scratch::new();
    let db = Database::open(scratch.path("db")).unwrap();
    let before = db.status().unwrap();
    let mut connection = db.connect();
    connection.tstart().unwrap();
    connection.set(&key!("A"), 1).unwrap();
    db.stop_journal().unwrap();
    let during = db.status().unwrap();
    let [open] = &during.open_transactions[..] else { panic!("{during:?}") };
    assert_eq!(Some(open.id), db.connections().unwrap()[0].transaction);
    assert_eq!((open.connection, open.process), (connection.id(), std::process::id()));
    assert!(open.began >= Some(before.checkpoint_time), "{open:?}");
    assert!(during.journal_stopped && !before.journal_stopped);
    assert!(during.last_address > before.last_address);
    assert_eq!(db.status().unwrap().checkpoint_address, before.checkpoint_address);
}

#[test]
fn looking_after_a_missing_database_does_not_create_one() {
    let scratch = Scratch::new();
    for command in ["status", "check", "recover"] {
        scratch.fails(1, &[command, "db"], &["db is not a tlevel database"]);
    }
    assert!(!scratch.path("db").exists());
}

#[test]
fn a_backup_that_is_gone_is_not_called_restorable() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch.ok(&["backup", "db", "monday"]);
    assert!(scratch.ok(&["status", "db"]).contains("until now"));
    fs::remove_dir_all(scratch.path("monday")).unwrap();
    let without_directory = scratch.ok(&["status", "db"]);
    fs::create_dir(scratch.path("monday")).unwrap();
    for status in [without_directory, scratch.ok(&["status", "db"])] {
        assert!(status.contains("no longer there") && !status.contains("until now"), "{status}");
    }
}
