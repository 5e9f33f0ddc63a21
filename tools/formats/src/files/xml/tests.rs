use std::io::{self, Read};

use tlevel::{MAX_VALUE_BYTES, key};

use crate::files::Format;
use crate::files::round_trip::node;
use crate::files::tests::{Nodes, fuzz, read, read_as, read_from, refusal, utf16, write};
use crate::files::zwr::Charset;

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
const OPENING: &str = "<Export>\n<Global>\n<Node><Sub>^A</Sub>\n";
const CLOSING: &str = "</Node>\n</Global>\n</Export>\n";

/// An export with `content` on its fifth line, inside the top node of `^A`.
fn export(content: &str) -> String {
    [DECLARATION, OPENING, content, CLOSING].concat()
}

fn sample() -> (String, Nodes) {
    let file = export(
        "<Data>top</Data>
        <Node><Sub> 1 </Sub><Data></Data></Node>
        <Node><Sub>absent</Sub><Node><Sub>1</Sub><Data/></Node></Node>
        <Node><Sub/><Data> \n </Data></Node>
        <Node><Sub>a&lt;b</Sub><Data>&amp;&quot;&apos;&gt;&#233;&#x20AC;&#13;é</Data></Node>
        <Node><Sub>2</Sub><Data>a<!-- no --><![CDATA[<b>&amp;\n]]]]><![CDATA[>]]></Data></Node>
        <Node><Sub>03</Sub><DataBase64>AA\n  H/\n/g==\n</DataBase64></Node>
        </Node></Global><Global><Node><Sub>^b.c</Sub><Data>2</Data>",
    );
    let nodes = vec![
        node(key!("A"), "top"),
        node(key!("A", " 1 "), ""),
        node(key!("A", "absent", 1), ""),
        node(key!("A", ""), " \n "),
        node(key!("A", "a<b"), "&\"'>é€\ré"),
        node(key!("A", 2), "a<b>&amp;\n]]>"),
        node(key!("A", "03"), b"\0\x01\xFF\xFE"),
        node(key!("b.c"), "2"),
    ];
    (file, nodes)
}

#[test]
fn every_spelling_of_text_is_read_exactly() {
    let (file, nodes) = sample();
    assert_eq!(read(&file), nodes);
}

#[test]
fn a_file_that_passed_through_an_editor_gives_the_same_nodes() {
    let (file, nodes) = sample();
    assert_eq!(read(file.replace('\n', "\r\n")), nodes);
    assert_eq!(read(format!("\u{FEFF}{}", file.trim_end())), nodes);
    assert_eq!(read(format!("R&D's <old> globals\n\n{file}")), nodes);
    assert_eq!(read(&file[DECLARATION.len()..]), nodes);
    assert_eq!(read(utf16(&file, u16::to_le_bytes)), nodes);
}

#[test]
fn the_declared_encoding_is_converted_and_a_false_one_is_refused() {
    let file = |encoding: &str| -> Vec<u8> {
        let text = export("<Data>?</Data>").replace("UTF-8", encoding).replace(">?<", ">\0<");
        text.bytes().map(|byte| if byte == 0 { 0xE9 } else { byte }).collect()
    };
    assert_eq!(read(file("ISO-8859-1")), [node(key!("A"), "é")]);
    assert_eq!(read(file("windows-1251")), [node(key!("A"), "й")]);
    assert!(refusal(file("UTF-8")).starts_with("f:5:7: this is not UTF-8"));
    assert!(refusal(file("EBCDIC-9")).contains("EBCDIC-9"));
}

#[test]
fn no_external_entity_is_resolved() {
    let directory = tempfile::tempdir().unwrap();
    let (text, definitions) = (directory.path().join("text"), directory.path().join("e.dtd"));
    std::fs::write(&text, "from outside").unwrap();
    std::fs::write(&definitions, "<!ENTITY e \"from outside\">").unwrap();
    for doctype in [
        format!("[<!ENTITY e SYSTEM \"file://{}\">]", text.display()),
        format!("[<!ENTITY % p SYSTEM \"file://{}\"> %p;]", definitions.display()),
        format!("SYSTEM \"file://{}\"", definitions.display()),
    ] {
        let file = |data| {
            export(data).replace("<Export>", &format!("<!DOCTYPE Export {doctype}><Export>"))
        };
        let message = refusal(file("<Data>&e;</Data>"));
        assert!(message.starts_with("f:5:7: &e; is not one of XML's five"), "{message}");
        assert!(!message.contains("from outside"));
        assert_eq!(read(file("<Data>1</Data>")), [node(key!("A"), "1")]);
    }
}

#[test]
fn a_file_cut_short_anywhere_is_refused() {
    let file = sample().0.into_bytes();
    for len in "<?xml".len()..file.trim_ascii_end().len() {
        assert!(read_from(&file[..len]).is_err(), "{len} bytes were accepted");
    }
    assert!(refusal(&file[..file.len() - 3]).contains("cut short"));
    assert!(refusal(&file[..file.len() - 10]).contains("cut short"));
}

#[test]
fn classes_and_routines_are_named() {
    let others = "<Class name=\"Shop.Order\"><Data name=\"x\"><Node/></Data></Class>\
                  <Routine name=\"ZUTIL\"><![CDATA[ quit]]></Routine>";
    let named = "<Class> Shop.Order, <Routine> ZUTIL";
    let message = refusal(format!("{DECLARATION}<Export>{others}</Export>"));
    assert!(message.contains(&format!("no globals, only {named};")), "{message}");

    let mixed = export("<Data>1</Data>").replace("<Global>", &(others.repeat(4) + "<Global>"));
    let (nodes, notices) = read_as(mixed.as_bytes(), None, None).unwrap();
    assert_eq!(nodes, [node(key!("A"), "1")]);
    assert!(notices[0].ends_with(&format!("{named}, <Class> Shop.Order and 3 other items")));
}

#[test]
fn what_could_be_misread_is_refused_at_its_place() {
    for (content, expected) in [
        ("<Data>1</Data><Data>2</Data>", "5:15: ^A has a second value"),
        ("<Data>1</Data><Sub>2</Sub>", "5:15: expected <Data>"),
        ("<Data encoding=\"hex\">31</Data>", "5:1: expected <Data>"),
        ("<Value>1</Value>", "5:1: expected <Data>"),
        ("<Node><Data>1</Data></Node>", "5:7: expected <Sub>"),
        ("  stray", "5:3: this text is outside"),
        ("<Data>a<b/></Data>", "5:8: expected text"),
        ("<Data>a\0\0b</Data>", "5:7: this text has a zero byte"),
        ("<Data>a & b</Data>", "5:9: this `&` begins no entity"),
        ("<Data>&#xD800;</Data>", "5:7: &#xD800; is not a character"),
        ("<Data>é</Sub>", "5:8: "),
        ("<DataBase64>AA*A\n</DataBase64>", "5:1: this element's text is not base64"),
        ("<DataBase64>AAAAAA</DataBase64>", "5:1: this element's text is not base64"),
        ("</Node><Node><Sub>B</Sub>", "5:14: expected a global's name"),
        ("</Node><Node><Sub>^||B</Sub>", "5:14: a private global"),
        ("</Node></Global></Export><Export>", "5:26: there is more after </Export>"),
    ] {
        let message = refusal(export(content));
        assert!(message.starts_with(&format!("f:{expected}")), "{content}: {message}");
    }
    assert!(refusal(format!("{DECLARATION}<html/>")).starts_with("f:2:1: expected <Export>"));
}

#[test]
fn a_fault_far_into_a_file_or_a_line_has_its_true_place() {
    let good = "<Node><Sub>é</Sub></Node>";
    let file =
        export(&format!("{}{}<Bad/>", format!("{good}\n").repeat(12_000), good.repeat(12_000)));
    let message = refusal(file);
    assert!(message.starts_with("f:12005:300001: "), "{message}");
    assert!(message.contains("</Node><Bad/>"), "{message}");
}

#[test]
fn endless_text_tags_and_nesting_are_refused() {
    let start = [DECLARATION, OPENING].concat();
    for opening in ["<Data>", "<Data><![CDATA[", "<Node a=\"", "<!--"] {
        let endless = start.as_bytes().chain(opening.as_bytes()).chain(io::repeat(b'x'));
        let message = read_from(endless).unwrap_err().to_string();
        assert!(message.contains("text or tag is longer than the limit"), "{message}");
    }
    let value = format!("<Data>{}</Data>", "x".repeat(MAX_VALUE_BYTES + 1));
    assert!(refusal(export(&value)).contains("value is longer"));
    assert!(refusal(export(&format!("<{}>", "x".repeat(70_000)))).contains("tag is longer"));
    assert!(refusal(export(&"<Node><Sub>1</Sub>".repeat(256))).contains("255 subscripts"));
    let nested = format!("{DECLARATION}<Export>{}", "<a>".repeat(400));
    assert!(refusal(nested).contains("nest deeper"));
}

#[test]
fn the_layout_is_that_of_iris() {
    let nodes = [node(key!("A", 1, "<"), "a\n"), node(key!("A", 2), [1]), node(key!("B"), "")];
    let expected = "<Export generator=\"IRIS\" version=\"26\">\n<Global>\n<Node><Sub>^A</Sub>\n\
        <Node><Sub>1</Sub>\n<Node><Sub>&lt;</Sub>\n<Data>a&#10;</Data>\n</Node>\n</Node>\n\
        <Node><Sub>2</Sub>\n<DataBase64>AQ==\n</DataBase64>\n</Node>\n</Node>\n</Global>\n\
        <Global>\n<Node><Sub>^B</Sub>\n<Data></Data>\n";
    let file = String::from_utf8(write(&nodes, Format::Xml, Charset::Utf8).unwrap()).unwrap();
    assert_eq!(file, [DECLARATION, expected, CLOSING].concat());
}

#[test]
fn damaged_xml_is_read_or_refused_without_a_panic() {
    let pieces =
        ["<Node>", "</Node>", "<Sub>", "<![CDATA[", "]]>", "<!--", "&#", "&", "<!DOCTYPE ["];
    fuzz(&[sample().0], &pieces, 50..99);
}
