//! One release stores a database, a journal and backups. The other must find all that it does.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::Release::{self, First, Today};
use super::sessions::{UNJOURNALED, UPDATES};
use super::{Tlevel, json};
use crate::common::Scratch;

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Clean,
    Crashed,
    /// A crash whose rollback fails, with `freeze_on_error` on.
    RollFail,
}

/// Leaves `db`, a backup `early`, and a backup `late` that was taken with a transaction open.
fn store(writer: Tlevel, ending: Ending) {
    writer.run(0, "set db ^First 1");
    writer.run(0, "config db freeze_on_error on");
    writer.run(0, "backup db early");
    writer.run(0, &format!("run db -c {UPDATES}"));
    writer.run(0, "journal switch db");
    writer.run(0, "journal mark db noon");
    writer.run(0, "set db ^Afternoon 1");

    let owner = writer.serve();
    let mut open = writer.shell("tstart  set ^Open=1  kill ^N(7)");
    writer.run(0, "backup db late");
    let _doomed = (ending == Ending::RollFail).then(|| writer.shell(UNJOURNALED));
    // This commit also syncs what the open transactions have written.
    writer.run(0, "set db ^Last 1");
    if ending == Ending::Clean {
        open.send("trollback");
        open.ends(0, "");
    }
    drop(owner);
    if ending == Ending::Clean {
        writer.run(0, "recover db");
    }
}

/// All that `reader` finds in what [`store`] left. It works on a copy, since it recovers.
fn read(reader: Release, stored: &Scratch, ending: Ending, position: &str) -> Value {
    let scratch = Scratch::new();
    let copied = Command::new("cp").arg("-a").args([stored.path("."), scratch.path("")]).status();
    assert!(copied.unwrap().success());
    let reader = reader.at(&scratch);
    let nodes = |db: &str| {
        assert_eq!(reader.json(0, &format!("check {db} --json"))[0]["clean"], true);
        reader.json(0, &format!("export {db} --format jsonl"))
    };
    let restored = |status, db: &str, from: &str| {
        reader.run(status, &format!("restore {from} {db}"));
        nodes(db)
    };
    let is_failed = ending == Ending::RollFail;
    let status = if is_failed { 3 } else { 0 };

    let mut found = json!({
        "records": reader.json(0, "journal dump db --json"),
        "verified": reader.verify(),
        "transactions": reader.json(0, "journal transactions db --json"),
        "followed": reader.json(0, &format!("journal follow db --no-wait --after {position}")),
        "early": restored(0, "a", "early"),
        "late": restored(0, "b", "late"),
        "to_mark": restored(0, "c", "early --journal db --until noon"),
        "to_end": restored(status, "d", "late --journal db --accept-unjournaled"),
    });
    assert_eq!(found["followed"][0]["ref"], "^Afternoon");
    if is_failed {
        reader.run(3, "export db");
    }
    let recovery = reader.json(status, "recover db --accept-rollfail --json").remove(0);
    assert_eq!(recovery["needed"], ending != Ending::Clean);
    assert_eq!(recovery["replay"]["failed"][0]["globals"] == json!(["^Doubt"]), is_failed);
    found["recovery"] = recovery;
    found["nodes"] = nodes("db").into();
    found["settings"] = reader.json(0, "config db --json").into();
    assert_eq!(reader.run(0, "run db -c write ^Last,$data(^Open),$data(^N(7)),^T(1)"), "1011");

    // It goes on in the same files, and the backup's chain leads through both releases' records.
    reader.run(0, "set db ^After 1");
    reader.verify();
    found["continued"] = restored(0, "e", "early --journal db --accept-unjournaled").into();
    found
}

/// A journal file, a data file and a manifest each start with a name and the version of the format.
fn newest_format(path: &Path) -> u32 {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap();
        return entries.map(|entry| newest_format(&entry.unwrap().path())).max().unwrap_or(0);
    }
    let bytes = if path.is_file() { fs::read(path).unwrap() } else { Vec::new() };
    match [b"tlevel-j", b"tlevel-d", b"tlevel-b"].iter().any(|magic| bytes.starts_with(*magic)) {
        true => u32::from_le_bytes(bytes[8..12].try_into().unwrap()),
        false => 0,
    }
}

fn both_ways(ending: Ending) {
    for writer in [First, Today] {
        let stored = Scratch::new();
        store(writer.at(&stored), ending);
        if newest_format(&stored.path("db")) > 1 {
            // Release 1 cannot know a later format, and must refuse it rather than misread it.
            let mut restore = First.at(&stored).command("restore late new --journal db");
            assert!(!restore.output().unwrap().status.success());
            continue;
        }
        let followed = First.at(&stored).json(0, "journal follow db --no-wait --global ^Gone");
        let position = followed.last().unwrap()["position"].as_str().unwrap();
        let [first, today] = [First, Today].map(|it| read(it, &stored, ending, position));
        json::assert_same_values(&format!("stored by {writer:?}: "), &first, &today);
    }
}

#[test]
#[ignore = "needs release 1"]
fn a_closed_database_with_its_journal_and_backups_opens_whole() {
    both_ways(Ending::Clean);
}

#[test]
#[ignore = "needs release 1"]
fn a_crashed_database_with_its_journal_and_backups_opens_whole() {
    both_ways(Ending::Crashed);
}

#[test]
#[ignore = "needs release 1"]
fn a_database_in_rollfail_with_its_journal_and_backups_opens_whole() {
    both_ways(Ending::RollFail);
}
