//! Every command against a running `tlevel serve`.

use std::fs;
use std::path::Path;

use super::Process;
use crate::common::Scratch;
use crate::journal_dump::objects;

fn served() -> (Scratch, Process) {
    let scratch = Scratch::new();
    let owner = Process::serve(&scratch);
    (scratch, owner)
}

#[test]
fn nodes_are_read_and_written_through_the_owner() {
    let (scratch, _owner) = served();
    scratch.write("in.zwr", "^B(1)=\"one\"\n^B(2)=\"two\"\n");
    assert_eq!(scratch.ok(&["import", "db", "in.zwr"]), "in.zwr: imported 2 nodes\n");
    assert_eq!(scratch.run(0, &["set", "db", "^A", "1"]).1, "");
    scratch.ok(&["kill", "db", "^B(1)"]);
    assert_eq!(scratch.ok(&["run", "db", "-c", "write $increment(^A),^B(2)"]), "2two");
    Process::shell(&scratch, "set ^C=^A+1").ends(0, "");
    assert_eq!(scratch.ok(&["get", "db", "^C"]), "3\n");
    assert_eq!(scratch.nodes("db"), ["^A=\"2\"", "^B(2)=\"two\"", "^C=\"3\""]);

    scratch.write("bad.zwr", "^D(1)=1\n^D(2\n");
    scratch.fails(1, &["import", "db", "bad.zwr"], &["nothing from bad.zwr was imported"]);
    scratch.fails(1, &["get", "db", "^D(1)"], &["has no value"]);
}

#[test]
fn upkeep_and_settings_reach_the_owner() {
    let (scratch, _owner) = served();
    let fill = "tstart  for n=1:1:200 { set ^A(n)=$justify(n,9000) } tcommit  kill ^A  set ^B=1";
    scratch.ok(&["run", "db", "-c", fill]);
    let compacted = scratch.json(0, &["compact", "db"]);
    assert!(compacted["bytes_after"].as_u64() < compacted["bytes_before"].as_u64());
    assert_eq!(scratch.json(0, &["check", "db"])["nodes"], 1);
    scratch.ok(&["config", "db", "keep_journal_time", "14d"]);
    assert_eq!(scratch.ok(&["config", "db", "keep_journal_time"]), "14d\n");

    let client = Process::shell(&scratch, "tstart  set ^B=2");
    let status = scratch.json(0, &["status", "db"]);
    assert_eq!(status["open_transactions"][0]["process"], client.id());
    assert_eq!(status["retention"]["seconds"], 14 * 86_400);
}

#[test]
fn the_journal_is_looked_after_through_the_owner() {
    let (scratch, _owner) = served();
    let is_stopped = || scratch.json(0, &["status", "db"])["journal_stopped"] == true;
    assert!(scratch.ok(&["journal", "stop", "db"]).contains("journaling is stopped"));
    assert!(is_stopped());
    assert!(scratch.ok(&["journal", "stop", "db"]).contains("already"));
    scratch.fails(3, &["run", "db", "-c", "tstart  set ^U=1  trollback"], &["<ROLLFAIL>"]);
    assert!(scratch.ok(&["journal", "start", "db"]).contains("resumed"));
    assert!(!is_stopped());

    assert_eq!(scratch.json(0, &["journal", "switch", "db"])["number"], 2);
    let mut menu = Process::start(scratch.command(&["journal", "db"]));
    menu.send("3\n8\n9");
    menu.expect("switched to journal file 000003");
    menu.ends(0, "no rollback is pending");
    scratch.ok(&["backup", "db", "backup"]);
    scratch.ok(&["journal", "purge", "db", "--all"]);
    assert!(!scratch.path("db/journal/000001").exists());

    let mark = scratch.json(0, &["journal", "mark", "db", "noon"]);
    scratch.ok(&["kill", "db", "^U"]);
    let last = |kind| {
        let dump = scratch.run(0, &["journal", "dump", "db", "--json", "--type", kind]).0;
        objects(&dump).pop().unwrap()["address"].clone()
    };
    assert_eq!(last("MARK"), mark["address"]);
    scratch.ok(&["journal", "undo", "db", &last("KILL").to_string()]);
    assert_eq!(scratch.nodes("db"), ["^U=\"1\""]);
}

#[test]
fn relative_paths_are_those_of_the_client() {
    let (scratch, _owner) = served();
    fs::create_dir_all(scratch.path("else/where")).unwrap();
    let here = scratch.path("else/where");
    let elsewhere = |arguments: &[&str]| {
        let output = scratch.command(arguments).current_dir(&here).output().unwrap();
        assert!(output.status.success(), "{arguments:?}: {output:?}");
        objects(&output.stdout)
    };
    elsewhere(&["set", "../../db", "^A", "1"]);
    elsewhere(&["export", "../../db", "-o", "out.zwr"]);
    elsewhere(&["backup", "../../db", "monday", "--json"]);
    assert!(here.join("out.zwr").exists() && !scratch.path("monday").exists());
    scratch.ok(&["restore", "else/where/monday", "restored"]);
    assert_eq!(scratch.nodes("restored"), ["^A=\"1\""]);

    let set = &elsewhere(&["journal", "dump", "../../db", "--json", "--type", "SET"])[0];
    elsewhere(&["journal", "undo", "../../db", &set["address"].to_string(), "--json"]);
    assert!(scratch.nodes("db").is_empty());
    let status = &elsewhere(&["status", "../../db", "--json"])[0];
    let purge = &elsewhere(&["journal", "purge", "../../db", "--json"])[0];
    for path in
        [&status["journal_directory"], &status["last_backup"]["path"], &purge["kept"][0]["file"]]
    {
        assert!(here.join(Path::new(path.as_str().unwrap())).exists(), "{path}");
    }
}

#[test]
fn get_and_export_pass_an_open_transaction_and_set_waits_for_it() {
    let (scratch, _owner) = served();
    let mut client = Process::shell(&scratch, "set ^A=\"old\"  tstart  set ^A=\"open\"");
    assert_eq!(scratch.ok(&["get", "db", "^A"]), "old\n");
    assert_eq!(scratch.nodes("db"), ["^A=\"old\""]);
    scratch.fails(1, &["kill", "db", "^A", "--wait", "0"], &["`tlevel locks db`"]);
    let mut set = Process::start(scratch.command(&["set", "db", "^A", "new"]));
    set.expect("transaction is in the way");
    client.send("trollback");
    set.ends(0, "");
    assert_eq!(scratch.ok(&["get", "db", "^A"]), "new\n");
}

#[test]
fn import_and_undo_say_that_they_wait_for_a_transaction_and_keep_to_the_limit() {
    let (scratch, _owner) = served();
    scratch.ok(&["set", "db", "^B", "old"]);
    let dump = scratch.run(0, &["journal", "dump", "db", "--json", "--type", "SET"]).0;
    let set = objects(&dump)[0]["address"].to_string();
    scratch.write("in.zwr", "^A=1\n^B=2\n");
    let mut client = Process::shell(&scratch, "tstart  set ^B=\"open\"");
    let (import, undo) = (["import", "db", "in.zwr"], ["journal", "undo", "db", &set]);
    for command in [&import[..], &undo] {
        let mut hurried = Process::start(scratch.command(&[command, &["--wait", "0"]].concat()));
        hurried.ends(1, "`tlevel locks db`");
    }
    assert_eq!(scratch.nodes("db"), ["^B=\"old\""]);
    let mut patient = Process::start(scratch.command(&import));
    patient.expect("transaction is in the way");
    client.send("trollback");
    patient.ends(0, "imported 2 nodes");
}

#[test]
fn settings_that_are_changed_at_once_all_stay() {
    let (scratch, _owner) = served();
    let names = ["cache_size", "checkpoint_size", "journal_file_size", "keep_journal_size"];
    for value in (1..=10).map(|round| format!("{round}MiB")) {
        let start = |name| Process::start(scratch.command(&["config", "db", name, &value]));
        names.map(start).into_iter().for_each(|mut config| config.ends(0, &value));
        let settings = scratch.json(0, &["config", "db"]);
        assert!(names.iter().all(|name| settings[name] == value), "{settings}");
    }
}

#[test]
fn recover_and_a_second_serve_say_at_once_who_has_the_database() {
    let (scratch, owner) = served();
    let in_use = format!("in use by process {}", owner.id());
    for command in [&["serve", "db"][..], &["recover", "db"], &["recover", "db", "--dry-run"]] {
        scratch.fails(1, &[command, &["--wait", "1h"]].concat(), &[&in_use, "to stop first"]);
    }
}
