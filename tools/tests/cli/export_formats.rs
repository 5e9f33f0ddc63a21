//! Choosing the format of an export, and loading what it wrote.

use std::os::unix::fs::symlink;
use std::{fs, io};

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
        ("a.json", &[], r#"{"ref":"^A","value":""}"#),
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
fn a_name_that_ends_in_gz_gets_gzip_of_the_format_before_that() {
    let scratch = filled();
    scratch.ok(&["export", "db", "-o", "a.xml.gz"]);
    let packed = fs::read(scratch.path("a.xml.gz")).unwrap();
    let unpacked = io::read_to_string(flate2::read::GzDecoder::new(&packed[..])).unwrap();
    assert!(unpacked.ends_with("</Export>\n"), "{unpacked}");
    scratch.ok(&["import", "copy", "a.xml.gz"]);
    assert_eq!(scratch.nodes("copy"), scratch.nodes("db"));
}

#[test]
fn a_file_that_is_named_by_its_descriptor_is_added_to_and_not_replaced() {
    let scratch = filled();
    symlink("/dev/stdout", scratch.path("link")).unwrap();
    for name in ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"] {
        scratch.write("log", "earlier\n");
        let log = fs::File::options().append(true).open(scratch.path("log")).unwrap();
        let mut export = scratch.command(&["export", "db", "^B", "--format=jsonl", "-o", name]);
        assert!(export.stdout(log).output().unwrap().status.success());
        let log = fs::read_to_string(scratch.path("log")).unwrap();
        assert_eq!(log, "earlier\n{\"ref\":\"^B(-.5)\",\"value\":\"2\"}\n", "{name}");
    }
}

#[test]
fn what_zwrite_prints_and_zwr_without_its_header_load_to_the_same_bytes() {
    let scratch = Scratch::new();
    let fill = "for n=0:1:300,8232 { for v=$c(n),$zch(n#256),$lb($c(n),$lb($zch(n#256))) { set ^A(v)=v } }";
    scratch.ok(&["run", "db", "-c", fill]);
    scratch.write("zwrite", scratch.ok(&["run", "db", "-c", "zwrite ^A"]));
    scratch.write("headless", scratch.ok(&["export", "db"]).splitn(3, '\n').last().unwrap());
    let exported = |db| scratch.ok(&["export", db, "--format", "jsonl"]);
    for file in ["zwrite", "headless"] {
        let copy = format!("{file}.db");
        scratch.ok(&["import", &copy, file]);
        assert!(scratch.ok(&["export", &copy, "--format", "jsonl"]) == exported("db"), "{file}");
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

#[test]
fn an_export_warns_of_names_that_gtm_would_merge() {
    let (scratch, stem) = (Scratch::new(), "A".repeat(31));
    ["", "1"].iter().for_each(|end| _ = scratch.ok(&["set", "db", &format!("^{stem}{end}"), "x"]));
    let warns = |more: &[&str]| {
        let output = scratch.command(&[&["export", "db"], more].concat()).output().unwrap();
        String::from_utf8_lossy(&output.stderr).contains("would merge")
    };
    assert!(warns(&[]) && !warns(&["--format", "xml"]) && !warns(&[&format!("^{stem}1")]));
}
