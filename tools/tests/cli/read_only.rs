//! The commands that only read.

use std::fs;

use crate::common::Scratch;

const READERS: [&[&str]; 4] = [&["get", "^A"], &["export"], &["check"], &["status"]];

fn read_with_each(scratch: &Scratch, db: &str) {
    for command in READERS {
        scratch.ok(&[&command[..1], &[db, "--wait", "0"], &command[1..]].concat());
    }
}

#[test]
fn they_work_on_a_backup_beside_another_reader_and_where_nothing_may_be_written() {
    let scratch = Scratch::unprivileged();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch.ok(&["backup", "db", "copy"]);
    read_with_each(&scratch, "copy");
    assert_eq!(scratch.nodes("copy"), scratch.nodes("db"));

    let reader = tlevel::Options::new().read_only(true).open(scratch.path("db")).unwrap();
    read_with_each(&scratch, "db");
    drop(reader);

    let written = || fs::metadata(scratch.path("db/data")).unwrap().modified().unwrap();
    let before = written();
    read_with_each(&scratch, "db");
    assert_eq!(written(), before);
    ["db/data", "db/lock"].iter().for_each(|file| scratch.set_mode(file, 0o400));
    read_with_each(&scratch, "db");
    scratch.ok(&["recover", "db", "--dry-run"]);
}
