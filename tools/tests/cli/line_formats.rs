//! GO, ZWRITE's lists and gzip, as a user meets them.

use std::fs::{self, File};
use std::io::Write;

use flate2::write::GzEncoder;

use crate::common::{Scratch, body};

#[test]
fn go_is_exported_unless_a_value_has_a_line_end() {
    let scratch = Scratch::new();
    scratch.write("in", "^A(1)=\"\"\n^A(2)=\"^x\"\n^B(7)=\"a\"_$C(10)\n");
    scratch.ok(&["import", "db", "in"]);
    scratch.ok(&["export", "db", "^A", "--format", "go", "-o", "a.zwr"]);
    assert_eq!(body(&fs::read(scratch.path("a.zwr")).unwrap()), b"^A(1)\n\n^A(2)\n^x\n\n\n");
    scratch.ok(&["import", "copy", "a.zwr"]);
    assert_eq!(scratch.nodes("copy"), scratch.nodes("db")[..2]);

    scratch.fails(1, &["export", "db", "--format", "go", "-o", "all"], &["^B(7)", "line end"]);
    assert!(!scratch.path("all").exists());
}

#[test]
fn an_ambiguous_file_loads_only_when_its_format_is_named() {
    let scratch = Scratch::new();
    scratch.write("in", "^A\nsaved by Ann\n^A(1)\nx\n");
    scratch.fails(1, &["import", "db", "in"], &["in:1:3", "--format go"]);
    scratch.ok(&["import", "db", "in", "--format", "go"]);
    assert_eq!(scratch.nodes("db"), [r#"^A(1)="x""#]);
}

#[test]
fn an_empty_file_gets_a_notice() {
    let scratch = Scratch::new();
    scratch.write("in", "");
    assert!(scratch.run(0, &["import", "db", "in"]).1.contains("in has no nodes"));
}

#[test]
fn gzip_loads_from_standard_input_and_leaves_nothing_if_its_end_is_missing() {
    let scratch = Scratch::new();
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    (0..5000).for_each(|number| writeln!(encoder, "^N({number})=1").unwrap());
    let packed = encoder.finish().unwrap();
    scratch.write("cut", &packed[..packed.len() - 1]);
    scratch.fails(1, &["import", "db", "cut"], &["cut short", "nothing from cut was imported"]);
    assert!(scratch.nodes("db").is_empty());

    scratch.write("whole", packed);
    let whole = File::open(scratch.path("whole")).unwrap();
    let output = scratch.command(&["import", "db", "-"]).stdin(whole).output().unwrap();
    assert_eq!(output.stdout, b"standard input: imported 5,000 nodes\n");
}

#[test]
fn a_list_is_shown_to_people_as_a_list_and_given_to_programs_as_bytes() {
    let scratch = Scratch::new();
    let list = r#"$lb(1,"1")"#;
    scratch.write("in", format!("^A={list}\n"));
    scratch.ok(&["import", "db", "in"]);
    let dump = scratch.ok(&["journal", "dump", "db", "--json"]);
    let mut records = dump.lines().map(|line| line.parse::<serde_json::Value>().unwrap());
    let set = records.find(|record| record["type"] == "SET").unwrap();
    assert_eq!(set["new"], "\x03\x04\x01\x03\x011");
    assert_eq!(scratch.ok(&["get", "db", "^A", "--raw"]), "\x03\x04\x01\x03\x011");
    assert_eq!(scratch.nodes("db"), [r#"^A=$C(3,4,1,3,1)_"1""#]);

    for arguments in [
        &["get", "db", "^A"][..],
        &["run", "db", "-c", "zwrite ^A"],
        &["journal", "dump", "db"],
        &["journal", "history", "db", "^A"],
    ] {
        assert!(scratch.ok(arguments).contains(list), "{arguments:?}");
    }
}
