//! `config`, and `journal mark`, `switch`, `stop`, `start` and `purge`.

use serde_json::json;
use tlevel::Settings;

use crate::common::Scratch;

fn with_database() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch
}

#[test]
fn config_shows_and_changes_settings_and_refuses_bad_ones() {
    let scratch = with_database();
    let (listing, help) = (scratch.ok(&["config", "db"]), scratch.ok(&["config", "--help"]));
    for (name, _) in Settings::default().entries() {
        assert!(listing.contains(name) && help.contains(name), "{name}");
    }
    assert_eq!(
        scratch.ok(&["config", "db", "keep_journal_time", "48h"]),
        "keep_journal_time  2d\n"
    );
    assert_eq!(scratch.ok(&["config", "db", "keep_journal_time"]), "2d\n");
    assert_eq!(scratch.ok(&["config", "db", "journal_state"]), "on\n");
    assert_eq!(scratch.ok(&["config", "db", "log_rollback", "false"]), "log_rollback  off\n");
    let before = scratch.json(0, &["config", "db"]);
    assert_eq!(before["keep_journal_time"], "2d");
    scratch.fails(2, &["config", "db", "colour"], &["no setting \"colour\"", "durability"]);
    scratch.fails(2, &["config", "db", "cache_size", "lots"], &["a size like 64MiB"]);
    scratch.fails(1, &["config", "db", "journal_file_size", "1"], &["at least 4KiB"]);
    scratch.fails(1, &["config", "db", "journal_directory", "x"], &["edit settings.toml"]);
    assert_eq!(scratch.json(0, &["config", "db"]), before);
}

#[test]
fn a_marker_is_in_the_journal_and_has_a_limit() {
    let scratch = with_database();
    scratch.ok(&["journal", "mark", "db", "end of day"]);
    assert!(scratch.ok(&["journal", "dump", "db"]).contains("end of day"));
    scratch.fails(1, &["journal", "mark", "db", &"x".repeat(1025)], &["limit of 1024"]);
    scratch.fails(2, &["journal", "mark", "db", ""], &[]);
}

#[test]
fn stopping_the_journal_of_a_closed_database_says_that_it_would_have_no_effect() {
    let scratch = with_database();
    scratch.fails(1, &["journal", "stop", "db"], &["no effect", "config db journal_state off"]);
    assert_eq!(scratch.ok(&["journal", "start", "db"]), "journaling is already running\n");
}

#[test]
fn looking_purges_nothing_and_a_purge_says_what_keeps_the_rest() {
    let scratch = with_database();
    scratch.ok(&["backup", "db", "monday"]);
    assert_eq!(scratch.json(0, &["journal", "switch", "db"])["number"], 4);
    scratch.ok(&["config", "db", "keep_journal_size", "0"]);
    let (plan, notice) = scratch.run(0, &["journal", "purge", "db", "--dry-run"]);
    assert!(String::from_utf8(plan).unwrap().contains("would remove 3 files"));
    assert!(notice.contains("could then be restored only to its own moment"), "{notice}");
    assert!(scratch.ok(&["status", "db"]).contains("from then until now"));
    assert!(scratch.path("db/journal/000001").exists());

    let recent = scratch.json(0, &["journal", "purge", "db", "--before", "1h ago"]);
    assert_eq!(recent["kept"][0]["kept_by"], json!([{ "reason": "too_recent" }]));
    let report = scratch.ok(&["journal", "purge", "db", "--all"]);
    assert!(report.contains("removed 2 files") && report.contains("kept for the last backup"));
    let report = scratch.json(0, &["journal", "purge", "db", "--all", "--break-backup-chain"]);
    assert_eq!(
        (&report["removed"][0]["number"], &report["broke_backup_chain"]),
        (&json!(3), &json!(true))
    );
    assert!(scratch.ok(&["status", "db"]).contains("only that moment"));
    assert_eq!(scratch.json(0, &["status", "db"])["last_backup"]["chain_whole"], false);
}
