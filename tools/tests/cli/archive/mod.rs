//! The archive's commands.

mod drill;
mod servers;

use std::fs;

use nix::sys::signal::Signal;

use crate::common::Scratch;
use crate::manual::checkout;
use crate::pages::{bash, blocks};
use crate::processes::Process;

fn shipped() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A(1)", "one"]);
    scratch.ok(&["archive", "ship", "db", "archive", "--once"]);
    scratch
}

#[test]
fn the_page_can_be_followed_from_set_up_to_failover() {
    let page = fs::read_to_string(checkout().join("docs/archive.md")).unwrap();
    let scratch = Scratch::new();
    // Each command that stays is started in the background, and systemd's part is left out.
    let script = blocks(&page, "sh").concat().replace(" &\n", " 2>log & started\n");
    let prelude = r#"
        URL=archive
        trap 'kill $(jobs -p) 2>/dev/null || :' EXIT
        started() { until grep -qs 'as process' log; do kill -0 $!; sleep 0.02; done; rm log; }
    "#;
    let printed = bash(&scratch, &format!("{prelude}{script}"));
    assert!(printed.contains("is the primary of term 2"), "{printed}");
}

#[test]
fn a_shipper_beside_the_owner_waits_for_it_across_a_restart() {
    let scratch = shipped();
    let owner = Process::serve(&scratch);
    let mut shipper = Process::start(scratch.command(&["archive", "ship", "db", "archive"]));
    shipper.expect("shipping db to");
    scratch.ok(&["set", "db", "^A(2)", "two"]);
    drop(owner);
    shipper.expect("waiting for its owner");
    let _owner = Process::serve(&scratch);
    shipper.expect("shipping goes on");
    scratch.ok(&["set", "db", "^A(3)", "three"]);
    shipper.signal(Signal::SIGTERM);
    shipper.ends(0, "");
    scratch.ok(&["restore", "archive", "new"]);
    assert_eq!(scratch.nodes("new").len(), 3);
}

#[test]
fn health_and_metrics_tell_of_commits_that_nothing_has_shipped() {
    let scratch = shipped();
    let health = ["health", "db", "--min-free", "0", "--archive-lag", "1ms"];
    assert_eq!(scratch.ok(&health), "well\n");
    scratch.ok(&["set", "db", "^A(2)", "two"]);
    assert_eq!(scratch.json(1, &health)["findings"][0]["kind"], "archive_lag");
    assert!(!scratch.ok(&["metrics", "db"]).contains("\ntlevel_archive_lag_bytes 0\n"));
    scratch.fails(1, &["archive", "wait", "db"], &["no shipper"]);
    scratch.ok(&["archive", "ship", "db", "archive", "--once"]);
    assert!(scratch.ok(&["metrics", "db"]).contains("\ntlevel_archive_lag_seconds 0.000\n"));
}

#[test]
fn a_standby_that_nothing_runs_is_read_like_any_database() {
    let scratch = shipped();
    scratch.ok(&["standby", "archive", "spare", "--once"]);
    assert_eq!(scratch.ok(&["get", "spare", "^A(1)"]), "one\n");
    assert_eq!(scratch.json(0, &["check", "spare"])["clean"], true);
    assert_eq!(scratch.json(0, &["status", "spare"])["archive"]["role"], "standby");
    scratch.fails(1, &["set", "spare", "^A(1)", "two"], &["standby"]);
    scratch.fails(1, &["repair", "spare"], &["new directory"]);
    scratch.fails(2, &["export", "db", "-o", "spare/standby.data"], &["file of a database"]);
}

#[test]
fn each_mistake_has_its_exit_status() {
    let scratch = shipped();
    scratch.fails(2, &["archive", "ship", "db", "db/archive"], &["another disk"]);
    scratch.fails(2, &["restore", "https://127.0.0.1/bucket", "new"], &["AWS_ENDPOINT_URL"]);
    scratch.fails(1, &["restore", "archive", "new", "--journal", "db"], &["no other journal"]);
    scratch.fails(1, &["archive", "status", "db"], &["no archive"]);
    scratch.fails(1, &["promote", "db"], &["a primary already"]);
    scratch.ok(&["set", "db", "^A(2)", "two"]);
    scratch.ok(&["archive", "ship", "db", "archive", "--once"]);
    let entries = fs::read_dir(scratch.path("archive/log")).unwrap().count();
    let newest = format!("archive/log/{:020}", entries - 1);
    scratch.damage(&newest, "tlevel-l");
    let found = scratch.json(4, &["archive", "verify", "archive"]);
    assert!(found["problems"][0].to_string().contains(&format!("{newest} is damaged")), "{found}");
    scratch.fails(4, &["archive", "status", "archive"], &["is damaged"]);
    scratch.fails(4, &["restore", "archive", "new"], &["is damaged"]);
    assert!(!scratch.path("new").exists());
}
