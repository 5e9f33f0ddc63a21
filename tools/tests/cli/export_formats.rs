//! Choosing the format of an export, and loading what it wrote.

use std::fs;

use crate::common::Scratch;

fn filled() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in.zwr", "^A=\"\"\n^A(1,\" <\"_$C(0,255))=\"&\"_$C(1,200)\n^B(-.5)=2\n");
    scratch.ok(&["import", "db", "in.zwr"]);
    scratch
}

#[test]
fn every_format_is_written_counted_and_found_again_from_its_content() {
    let scratch = filled();
    for format in ["zwr", "go", "xml", "jsonl"] {
        let (_, stderr) = scratch.run(0, &["export", "db", "--format", format, "-o", "out.xml"]);
        assert_eq!(stderr, "exported 3 nodes\n");
        scratch.ok(&["import", format, "out.xml"]);
        assert_eq!(scratch.nodes(format), scratch.nodes("db"), "{format}");
    }
}

#[test]
fn the_extension_chooses_the_format_unless_one_is_named() {
    let scratch = filled();
    for (file, options, expected) in [
        ("a.XML", &[][..], "<Data></Data>"),
        ("a.jsonl", &[], r#"{"ref":"^A","value":""}"#),
        ("a.go", &[], "\n^A\n\n"),
        ("a.txt", &[], "\n^A=\"\"\n"),
        ("a.xml", &["--format", "zwr"], "\n^A=\"\"\n"),
    ] {
        scratch.ok(&[&["export", "db", "-o", file], options].concat());
        let written = fs::read(scratch.path(file)).unwrap();
        assert!(String::from_utf8_lossy(&written).contains(expected), "{file}");
    }
}

#[test]
fn a_charset_is_refused_where_it_would_mean_nothing() {
    let scratch = filled();
    scratch.fails(2, &["export", "db", "--charset", "m", "--format", "jsonl"], &["--charset"]);
    scratch.fails(2, &["export", "db", "--charset", "m", "-o", "a.xml"], &["--charset"]);
    assert!(!scratch.path("a.xml").exists());
}

#[test]
fn a_refused_node_leaves_the_earlier_file() {
    let scratch = filled();
    scratch.ok(&["set", "db", "^C(1)", "two\nlines"]);
    scratch.write("out.go", "earlier");
    scratch.fails(1, &["export", "db", "-o", "out.go"], &["^C(1)"]);
    assert_eq!(fs::read(scratch.path("out.go")).unwrap(), b"earlier");
}

#[test]
fn truncated_xml_leaves_nothing_behind() {
    let scratch = filled();
    let xml = scratch.ok(&["export", "db", "--format", "xml"]);
    scratch.write("cut.xml", xml.strip_suffix("</Export>\n").unwrap());
    scratch.fails(1, &["import", "new", "cut.xml"], &["cut.xml:", "cut short", "nothing from"]);
    assert!(scratch.nodes("new").is_empty());
}
