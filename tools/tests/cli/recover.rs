//! `recover`, and how other commands meet a database that was not closed.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use tlevel::{Connection, Options, Settings, key};

use crate::common::Scratch;

/// The files under `db` and their bytes, but for the two that any look may write to.
fn files(db: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let entries = [db, &db.join("journal")].map(|directory| fs::read_dir(directory).unwrap());
    let mut files: Vec<_> = (entries.into_iter().flatten().map(|entry| entry.unwrap().path()))
        .filter(|path| path.is_file() && !path.ends_with("lock") && !path.ends_with("messages.log"))
        .map(|path| (path.strip_prefix(db).unwrap().into(), fs::read(&path).unwrap()))
        .collect();
    files.sort();
    files
}

/// Leaves in `name` what a crash would: three commits, and `unfinished` in an open transaction.
fn crashed(name: &str, freeze_on_error: bool, unfinished: fn(&mut Connection)) -> Scratch {
    let (scratch, mut settings) = (Scratch::new(), Settings::default());
    settings.freeze_on_error = freeze_on_error;
    let db = Options::new().initial_settings(settings).open(scratch.path("live")).unwrap();
    let mut connection = db.connect();
    for value in ["first", "second", "third"] {
        connection.transact(|tx| tx.set(&key!("A"), value)).unwrap();
    }
    connection.tstart().unwrap();
    unfinished(&mut connection);
    db.sync().unwrap();
    // The idle journal may still gain an empty frame, and a copy could catch half of it.
    let mut image = files(db.path());
    while std::mem::replace(&mut image, files(db.path())) != image {}
    fs::create_dir_all(scratch.path(name).join("journal")).unwrap();
    for (file, bytes) in image {
        fs::write(scratch.path(name).join(file), bytes).unwrap();
    }
    scratch
}

fn journaled(connection: &mut Connection) {
    connection.set(&key!("A"), "unfinished").unwrap();
}

fn unjournaled(connection: &mut Connection) {
    journaled(connection);
    connection.suspend_journaling();
    connection.set(&key!("Doubt", 1), 1).unwrap();
}

#[test]
fn a_dry_run_changes_nothing_and_foretells_the_recovery() {
    let scratch = crashed("db", false, journaled);
    let before = files(&scratch.path("db"));
    let foretold = scratch.json(0, &["recover", "db", "--dry-run"]);
    assert!(scratch.ok(&["recover", "db", "--dry-run"]).contains("1 update undone"));
    assert!(files(&scratch.path("db")) == before);
    let done = scratch.json(0, &["recover", "db"]);
    assert_eq!(done["replay"], foretold["replay"]);
    assert_eq!(done["replay"]["committed"], 3);
    assert_eq!(done["replay"]["rolled_back"][0]["updates"], 1);
    let nothing = json!({ "needed": false, "dry_run": false, "replay": null });
    assert_eq!(scratch.json(0, &["recover", "db"]), nothing);
    assert_eq!(scratch.ok(&["get", "db", "^A"]), "third\n");
}

#[test]
fn journal_damage_is_refused_with_advice_until_it_is_salvaged() {
    let scratch = crashed("my db", false, journaled);
    scratch.damage("my db/journal/000001", "second");
    let before = files(&scratch.path("my db"));
    let advice =
        "\n  nothing was changed; restore a backup, or run `tlevel recover 'my db' --salvage`";
    for command in [&["recover"][..], &["status"], &["check"], &["export"], &["set", "^B", "1"]] {
        let arguments = [&[command[0], "my db"], &command[1..]].concat();
        scratch.fails(4, &arguments, &["journal/000001 is damaged at byte", advice]);
    }
    scratch.fails(4, &["recover", "my db", "--dry-run"], &[advice]);
    assert!(scratch.ok(&["recover", "my db", "--salvage", "--dry-run"]).contains("\nlost "));
    assert!(files(&scratch.path("my db")) == before);

    let salvage = &scratch.json(0, &["recover", "my db", "--salvage"])["replay"]["salvage"];
    assert!(scratch.path(salvage["kept"][0].as_str().unwrap()).is_file());
    assert_eq!(scratch.ok(&["get", "my db", "^A"]), "first\n");
    scratch.ok(&["check", "my db"]);
}

#[test]
fn a_salvage_says_what_to_do_next() {
    let scratch = crashed("db", false, journaled);
    scratch.damage("db/journal/000001", "second");
    assert!(scratch.run(0, &["recover", "db", "--salvage"]).1.contains("take a new backup"));
}

#[test]
fn a_report_with_a_rollfail_ends_with_status_3() {
    let scratch = crashed("db", false, unjournaled);
    scratch.fails(3, &["recover", "db", "--dry-run"], &["<ROLLFAIL>"]);
    let failed = &scratch.json(3, &["recover", "db"])["replay"]["failed"][0];
    assert_eq!(failed["cause"], "not_journaled");
    assert_eq!(failed["globals"], json!(["^Doubt"]));
    scratch.ok(&["recover", "db"]);
}

#[test]
fn another_command_tells_of_a_rollfail_and_goes_on() {
    let (value, notice) = crashed("db", false, unjournaled).run(0, &["get", "db", "^A"]);
    assert_eq!(value, b"third\n");
    assert!(notice.starts_with("note: ") && notice.contains("in doubt: ^Doubt"), "{notice}");
}

#[test]
fn a_frozen_rollfail_keeps_the_database_shut_until_it_is_accepted() {
    let scratch = crashed("db", true, unjournaled);
    for command in ["recover", "status", "export"] {
        scratch.fails(3, &[command, "db"], &["^Doubt", "`tlevel recover db --accept-rollfail`"]);
    }
    scratch.fails(3, &["recover", "db", "--accept-rollfail"], &["recovered and usable"]);
    assert_eq!(scratch.ok(&["get", "db", "^A"]), "third\n");
}
