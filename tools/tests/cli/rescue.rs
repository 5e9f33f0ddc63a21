//! `export --skip-damage`, `repair`, a sealed archive, and an owner with no room for clients.

use std::fs;
use std::io::Read;
use std::process::Stdio;

use serde_json::json;
use tlevel::Database;

use crate::common::{Scratch, body};
use crate::processes::{Process, until};

pub fn filled() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&[
        "run",
        "db",
        "-c",
        r#"TSTART  FOR i=1:1:9000 { SET ^A(i)="value "_i_"." } SET ^B=1 TCOMMIT"#,
    ]);
    scratch
}

#[test]
fn an_export_names_what_it_skips_and_a_repair_drops_that_only_if_told_to() {
    let scratch = filled();
    scratch.ok(&["scrub", "db"]);
    scratch.damage("db/data", "value 4500.");
    scratch.fails(4, &["export", "db", "-o", "all.zwr"], &["--skip-damage"]);
    let export = || scratch.run(4, &["export", "db", "--skip-damage"]);
    let (closed, said) = export();
    let mut owner = Process::serve(&scratch);
    assert_eq!(body(&export().0), body(&closed));
    scratch.ok(&["export", "db", "^B", "--skip-damage"]);
    scratch.fails(1, &["repair", "db"], &["needs that process to stop"]);
    owner.signal(nix::sys::signal::Signal::SIGTERM);
    owner.ends(0, "closed");

    scratch.fails(4, &["repair", "db"], &["would lose", "--accept-loss"]);
    let range = scratch.json(4, &["repair", "db"])["lost"][0].clone();
    let [after, before] = ["after", "before"].map(|end| range[end].as_str().unwrap().to_owned());
    assert!(
        said.contains(&format!("skipped the nodes after {after} and before {before}")),
        "{said}"
    );
    assert!(String::from_utf8_lossy(&closed).contains(&format!(".\"\n{before}=")));
    let report = scratch.json(0, &["repair", "db", "--accept-loss"]);
    assert_eq!([&report["repaired"], &report["kept_in"]], [&json!(true), &json!("db/data.kept")]);
    assert_eq!(body(&scratch.run(0, &["export", "db"]).0), body(&closed));
    assert_eq!(scratch.ok(&["health", "db", "--min-free", "0"]), "well\n");
}

#[test]
fn copies_of_sealed_files_are_no_damage_unless_one_between_is_missing() {
    let scratch = filled();
    fs::create_dir(scratch.path("archive")).unwrap();
    for name in ["000001", "000002", "000003"] {
        scratch.ok(&["journal", "mark", "db", name]);
        scratch.ok(&["journal", "switch", "db"]);
        fs::copy(scratch.path("db/journal").join(name), scratch.path("archive").join(name))
            .unwrap();
    }
    assert_eq!(scratch.json(0, &["journal", "verify", "archive"])["goes_on_elsewhere"], true);
    scratch.ok(&["journal", "dump", "archive", "--type", "MARK"]);
    for (file, journal) in [("archive/000002", "archive"), ("db/journal/000004", "db/journal")] {
        fs::remove_file(scratch.path(file)).unwrap();
        assert_eq!(scratch.json(4, &["journal", "verify", journal])["problem_count"], 1);
    }
}

#[test]
fn an_operator_gets_into_an_owner_whose_links_are_all_taken_and_frees_one() {
    let scratch = filled();
    let _owner = Process::serve(&scratch);
    let client = Database::attach(scratch.path("db")).unwrap();
    let leaked = Vec::from_iter((0..512).map(|_| client.connect()));
    let _idle = Vec::from_iter((0..20).map(|_| Database::attach(scratch.path("db")).unwrap()));
    scratch.fails(1, &["get", "db", "^B"], &["512 connections", "tlevel terminate"]);
    assert_eq!(scratch.ok(&["connections", "db", "--json"]).lines().count(), 512);
    scratch.ok(&["health", "db", "--min-free", "0"]);
    for connection in &leaked[..4] {
        scratch.ok(&["terminate", "db", &connection.id().to_string()]);
    }
    assert_eq!(scratch.ok(&["get", "db", "^B"]), "1\n");
}

#[test]
fn terminating_a_stalled_export_frees_its_pages() {
    let scratch = filled();
    scratch.ok(&[
        "run",
        "db",
        "-c",
        "TSTART  FOR i=1:1:9000 { SET ^C(i)=$JUSTIFY(i,200) } TCOMMIT",
    ]);
    let _owner = Process::serve(&scratch);
    let mut export = scratch
        .command(&["export", "db"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    export.stdout.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
    scratch.ok(&["kill", "db", "^C"]);
    assert!(scratch.ok(&["compact", "db"]).contains("snapshot"));
    let id = scratch.json(0, &["connections", "db"])["connection"].to_string();
    scratch.ok(&["terminate", "db", &id]);
    until("the snapshot ends", || scratch.json(0, &["compact", "db"])["kept_by"].is_null());
    let ended = export.wait_with_output().unwrap();
    let said = String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.code() == Some(1) && said.contains("terminated"), "{said}");
}
