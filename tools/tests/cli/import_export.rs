//! `import` and `export` as a user runs them.

use std::fs::{self, File};
use std::io::Read;
use std::process::Stdio;

use crate::common::{Scratch, body};

fn numbered_nodes(count: u32) -> String {
    (1..=count).map(|number| format!("^N({number})=\"{number}\"\n")).collect()
}

#[test]
fn imported_nodes_are_exported_in_order_under_a_header() {
    let scratch = Scratch::new();
    scratch.write("in", "^B=1\n^A(\"x\")=2\n^A(10)=3\n^A(9)=4\n^A(\"\")=5\n^B=6\n");
    let output = scratch
        .command(&["import", "db", "-"])
        .stdin(File::open(scratch.path("in")).unwrap())
        .output();
    assert_eq!(output.unwrap().stdout, b"standard input: imported 6 nodes\n");
    let export = scratch.ok(&["export", "db"]);
    let lines: Vec<_> = export.lines().collect();
    assert!(lines[0].ends_with(" UTF-8"));
    let shape = lines[1].replace(char::is_numeric, "0").replace(char::is_uppercase, "A");
    assert_eq!(shape, "00-AAA-0000  00:00:00 AAA");
    assert_eq!(
        lines[2..],
        [r#"^A("")="5""#, r#"^A(9)="4""#, r#"^A(10)="3""#, r#"^A("x")="2""#, r#"^B="6""#]
    );
}

#[test]
fn overlapping_references_export_each_node_once_and_in_order() {
    let scratch = Scratch::new();
    scratch.write("in", "^A(1)=1\n^A(1,2)=2\n^A(11)=3\n^B=4\n");
    scratch.ok(&["import", "db", "in"]);
    let (export, stderr) =
        scratch.run(0, &["export", "db", "^B", "^A(1,2)", "^Typo", "^A(1)", "^B"]);
    assert_eq!(body(&export), b"^A(1)=\"1\"\n^A(1,2)=\"2\"\n^B=\"4\"\n");
    assert_eq!(stderr, "note: there is nothing at or under ^Typo\nexported 3 nodes\n");
}

#[test]
fn a_bad_file_leaves_nothing_and_earlier_files_stay() {
    let oversized_key = format!("^A(\"{}\")=1", "k".repeat(1600));
    let oversized_value = format!("^A=\"{}\"", "v".repeat(tlevel::MAX_VALUE_BYTES + 1));
    for (line, cause) in [
        ("^A(3=3", "bad:3:5: expected `,` or `)`\n    ^A(3=3\n        ^\n"),
        (&oversized_key, "bad:3:4: the key is longer than 1536 bytes"),
        (&oversized_value, "bad:3:4: the value is longer than the limit of 16,777,216 bytes"),
    ] {
        let scratch = Scratch::new();
        scratch.write("good", "^A(1)=\"old\"\n");
        scratch.write("bad", format!("^A(1)=\"new\"\n^A(2)=2\n{line}\n"));
        scratch.write("later", "^L=1\n");
        let phrases = [cause, "nothing from bad was imported", "skipped 1 later file"];
        scratch.fails(1, &["import", "db", "good", "bad", "later"], &phrases);
        assert_eq!(scratch.nodes("db"), [r#"^A(1)="old""#]);
    }
}

#[test]
fn batches_before_a_bad_line_stay_and_are_counted() {
    let scratch = Scratch::new();
    scratch.write("in", numbered_nodes(25) + "oops\n");
    scratch.fails(1, &["import", "db", "in", "--batch", "10"], &["in:26:1", "the first 20 nodes"]);
    assert_eq!(scratch.nodes("db"), numbered_nodes(20).lines().collect::<Vec<_>>());
}

#[test]
fn a_missing_file_is_found_before_anything_is_created() {
    let scratch = Scratch::new();
    scratch.write("good", "^A=1\n");
    scratch.fails(1, &["import", "db", "good", "missing"], &["cannot read missing"]);
    assert!(!scratch.path("db").exists());
}

#[test]
fn other_encodings_are_kept_with_a_notice_or_converted_on_request() {
    let scratch = Scratch::new();
    scratch.write("in", b"^A=1\n^B=\"caf\xE9\"\n");
    let (_, notice) = scratch.run(0, &["import", "db", "in"]);
    assert!(notice.contains("line 2") && notice.contains("--encoding"), "{notice}");
    assert_eq!(scratch.run(0, &["get", "db", "^B"]).0, b"caf\xE9\n");
    assert_eq!(scratch.run(0, &["import", "db", "in", "--encoding", "latin1"]).1, "");
    assert_eq!(scratch.ok(&["get", "db", "^B"]), "café\n");
    scratch.fails(
        1,
        &["import", "db", "in", "--encoding", "utf-8"],
        &["in:2:8", "not valid UTF-8"],
    );
}

#[test]
fn an_export_replaces_a_file_but_never_one_of_the_database() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    scratch.write("out", "old");
    scratch.ok(&["export", "db", "-o", "out"]);
    assert_eq!(body(&fs::read(scratch.path("out")).unwrap()), b"^A=\"1\"\n");
    scratch.fails(2, &["export", "db", "-o", "db/../db/data"], &["inside the database"]);
    scratch.fails(1, &["export", "db", "-o", "nowhere/out"], &["cannot write nowhere/out"]);
    assert_eq!(scratch.nodes("db"), [r#"^A="1""#]);
}

#[test]
#[cfg(target_os = "linux")]
fn an_export_to_a_full_disk_fails() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    let full = File::options().write(true).open("/dev/full").unwrap();
    let output = scratch.command(&["export", "db"]).stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(output.stderr.starts_with(b"error: cannot write to standard output"));
}

#[test]
fn a_closed_pipe_ends_an_export_quietly_and_does_not_stop_an_import() {
    let scratch = Scratch::new();
    scratch.write("first", "^A=1\n");
    scratch.write("second", numbered_nodes(20_000));
    let (_, nobody_reads) = std::io::pipe().unwrap();
    assert!(
        scratch
            .command(&["import", "db", "first", "second"])
            .stdout(nobody_reads)
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(scratch.nodes("db").len(), 20_001);

    let mut export = scratch
        .command(&["export", "db"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    export.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = export.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}
