//! `crashtest --kill`.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::common::Scratch;

#[test]
fn killed_writers_lose_nothing_and_the_directory_is_left_as_it_was() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^Mine", "kept"]);
    let report = scratch.json(0, &["crashtest", "--kill", ".", "--kills", "5"]);
    assert_eq!((&report["kills"], &report["failure"]), (&5.into(), &Value::Null));
    for count in ["commits", "audits", "nodes_compared"] {
        assert!(report[count].as_u64().unwrap() > 0, "{report}");
    }
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 1);
    assert_eq!(scratch.nodes("db"), [r#"^Mine="kept""#]);
}

#[test]
fn a_failure_ends_with_status_1_and_keeps_the_database() {
    let scratch = Scratch::new();
    // With this limit on a file's size, the writers fail before they are killed.
    let limited = r#"trap '' XFSZ; ulimit -f 64; exec "$0" crashtest --kill . --json"#;
    let mut shell = Command::new("sh");
    shell.args(["-c", limited, env!("CARGO_BIN_EXE_tlevel")]).current_dir(scratch.path(""));
    let output = shell.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    let failure = &serde_json::from_slice::<Value>(&output.stdout).unwrap()["failure"];
    assert!(failure["problem"].as_str().unwrap().contains("ended before it was killed"));
    assert!(scratch.path(failure["kept_in"].as_str().unwrap()).join("db").is_dir());
}

#[test]
fn bad_arguments_are_refused_and_nothing_is_made() {
    let scratch = Scratch::new();
    scratch.fails(1, &["crashtest", "--kill", "nowhere"], &["cannot make a directory in nowhere"]);
    scratch.fails(2, &["crashtest", "--kill", ".", "--kills", "0"], &["--kills"]);
    scratch.fails(2, &["crashtest", "--kills", "3"], &["--kill <DIR>"]);
    scratch.fails(2, &["crashtest", "--kill", ".", "--seed", "3"], &["--seed"]);
    scratch.fails(1, &["crashtest-writer", ".", "1"], &["only `tlevel crashtest --kill`"]);
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 0);
}
