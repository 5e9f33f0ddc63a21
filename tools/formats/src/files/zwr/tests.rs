use std::io::{self, Read};

use proptest::prelude::*;
use tlevel::{Key, MAX_VALUE_BYTES, key};

use super::Charset;
use crate::files::Format;
use crate::files::tests::{self, any_nodes, read, read_from, refusal, utf16};

fn write(nodes: &[(Key, Vec<u8>)], charset: Charset) -> Vec<u8> {
    tests::write(nodes, Format::Zwr, charset).unwrap()
}

#[test]
fn every_kind_of_header_gives_the_same_nodes() {
    for header in [
        "",
        "\n\n",
        "label\n21-DEC-2026  03:30:28 ZWR\n",
        "\nZWR\n",
        "mupip extract -select=^A out.zwr\nZWR \n\n",
        "^A and its friends\nZWR\n",
        "saved as ZWR\n09-NOV-2018 16:15:43 ZWR\n",
        "USER>zw ^A\n",
        "mupip extract -label=\"x\" -stdout\n",
        "Globals from the ward\n",
        "^A(3)=3\n21-DEC-2026  03:30:28 ZWR\n",
        "label\n21-DEC-2026  03:30:28\n",
        "A title\n\nlabel\n21-DEC-2026  03:30:28 ZWR\n",
    ] {
        if header.contains("ZWR") {
            assert_eq!(read(header), [], "{header}");
        }
        let nodes = read(format!("{header}^A(2)=\"ZWR\"\n\n ^A(1)=1 \n"));
        assert_eq!(nodes, [(key!("A", 2), b"ZWR".into()), (key!("A", 1), b"1".into())], "{header}");
    }
}

#[test]
fn every_spelling_of_a_string_works_as_subscript_and_as_value() {
    for (label, spelling, bytes) in [
        ("M", "-.5", &b"-.5"[..]),
        ("M", "\"-.5\"", b"-.5"),
        ("M", "007", b"007"),
        ("M", "\"\"", b""),
        ("M", r#""say ""$C(10)"",)=""#, br#"say "$C(10)",)="#),
        ("M", r#""a"_$C(10)_""_$c(0,1)_$CHAR(66)_7"#, b"a\n\0\x01B7"),
        ("M", "$C(233)_$ZCH(233)", b"\xE9\xE9"),
        ("M", "$C(8364,55357,56832)", "€😀".as_bytes()),
        ("UTF-8", "$C(233)_$zch(233)_\"é\"_$ZCHAR(195)", b"\xC3\xA9\xE9\xC3\xA9\xC3"),
    ] {
        let nodes = read(format!("{label}\nZWR\n^%a.b({spelling})={spelling}"));
        assert_eq!(nodes, [(key!("%a.b", bytes), bytes.to_vec())], "{spelling}");
    }
}

#[test]
fn what_iris_prints_is_read_with_its_lists() {
    let session = r#"
USER>zw ^a.b
    ^a.b=$lb(1,"1",,$lb($double(.5)))  /* a list */
    ^["NS"]a.b(1)="/* text */"/**/
    ^|"NS"|a.b($lb(2))=$double(1.1000000000000000888)

USER>zwrite ^c
^c="wait..."
USER>"#;
    let list = b"\x03\x04\x01\x03\x011\x01\x0C\x01\x0A\x08\0\0\0\0\0\0\xE0\x3F";
    let nodes = [
        (key!("a.b"), list.to_vec()),
        (key!("a.b", 1), b"/* text */".into()),
        (key!("a.b", "\x03\x04\x02"), b"1.1000000000000000888".into()),
        (key!("c"), b"wait...".into()),
    ];
    assert_eq!(read(session), nodes);
}

#[test]
fn a_list_keeps_the_bytes_of_an_eight_bit_terminal() {
    assert_eq!(read(b"^A=$lb(\"\xE9\"_$c(128))"), [(key!("A"), b"\x04\x01\xE9\x80".into())]);
}

#[test]
fn a_value_that_zwrite_cut_short_is_refused() {
    for value in
        ["\"a\"...", "\"a...", "12...", "$lb(1,...", "$lb(\"a\"...)", "$lb(1) ...", "$c(1,..."]
    {
        assert!(refusal(format!("^A={value}\n")).contains("cut this value short"), "{value}");
    }
}

#[test]
fn a_bad_line_is_refused_with_its_place_and_cause() {
    for (file, start) in [
        ("A(1)=1\n^A(2)=2", "f:1:1: expected a node"),
        ("^A(1=1\n^A(2)=2", "f:1:5: expected `,` or `)`"),
        ("label\nZWR\n^A(1)\nvalue", "f:3:6: expected `=`"),
        ("label\nZWR\nA(1)=1\nZWR\n^B=1", "f:3:1: expected a node"),
        ("A(1)=1\nlabel\nZWR\n^B=1", "f:1:1: expected a node"),
        ("when,who\n2026-12-21 10:00,Ann\n", "f:1:1: expected a node"),
        ("^A=1 /* a */ ^B=2 /* b */", "f:1:5: expected the end of the line"),
        ("^A=1\nUSER>set ^A=2", "f:2:1: expected a node"),
        ("^A=$zwc(1,2)/*$bit(1)*/", "f:1:4: a bit string"),
        ("^[\"^\"]A=1", "f:1:2: a private global"),
        (&format!("^A={}", "$lb(".repeat(100_000)), "f:1:132: lists nest at most"),
        ("label\nZWR\n^A(1\nZWR\n", "f:3:5: expected `,` or `)`"),
        ("label\nZWR\nstray\n^A=1", "f:3:1: expected a node"),
        ("^A=1\nlabel\nZWR\n^B=1", "f:2:1: expected a node"),
        ("^A=", "f:1:4: expected a quoted string"),
        ("^A()=1", "f:1:4: expected a quoted string"),
        ("^A=1E3", "f:1:5: expected the end of the line"),
        ("^A(\"é\")=\"cut\n", "f:1:9: this string has no closing quote"),
        ("^A=$ZCH(256)", "f:1:9: a byte is at most 255"),
        ("^A=$C(55357,65)", "f:1:7: no character has this code"),
        ("^A=$C(99999999999)", "f:1:7: no character has this code"),
        ("^A=$H", "f:1:4: expected $C"),
        ("^^A=1", "f:1:2: expected `(` or `=`"),
        ("^1A=1", "f:1:2: \"1A\" is not a global's name"),
        ("^||A=1", "f:1:2: a private global"),
        (&format!("^A(1,\"{}\")=1", "x".repeat(2000)), "f:1:6: the key is longer"),
        (&format!("^A({}0)=1", "0,".repeat(255)), "f:1:514: the key has more than 255"),
    ] {
        assert!(refusal(file).starts_with(start), "{start}: {}", refusal(file));
    }
    let cut_short = [utf16("^A=1\n^B=\"", u16::to_le_bytes), vec![b'x']].concat();
    assert!(refusal(cut_short).starts_with("f:2:5: the bytes here are not valid UTF-16LE"));
}

#[test]
fn an_error_shows_the_line_safely_and_points_at_the_fault() {
    let expected = "f:1:7: expected the end of the line\n    ^A=\"\\u{1b}\"x\n               ^";
    assert_eq!(refusal("^A=\"\x1B\"x"), expected);
}

#[test]
fn a_line_that_never_ends_is_refused() {
    let error = read_from(b"^A=\"".chain(io::repeat(b'x'))).unwrap_err().to_string();
    assert!(error.starts_with("f:1:1: the line is longer") && error.len() < 200, "{error}");
}

#[test]
fn the_longest_value_in_its_longest_spelling_is_read_back() {
    let nodes = [(key!("A"), b"\"\xFF".repeat(MAX_VALUE_BYTES / 2))];
    assert!(read(write(&nodes, Charset::Utf8)) == nodes);
}

#[test]
fn m_mode_spells_nodes_as_gtm_does() {
    let key = key!("A", "", "-.5", 123_456_789_012_345_678_u64, u64::MAX, 10_u128.pow(30));
    let file = write(
        &[(key, b"7".into()), (key!("B"), [&[0; 257][..], b"\"\xA0\x9F\xFF"].concat())],
        Charset::M,
    );
    let lines: Vec<_> = file.split(|&byte| byte == b'\n').skip(2).collect();
    let first = format!(r#"^A("",-.5,123456789012345678,"{}",1{})="7""#, u64::MAX, "0".repeat(30));
    let second = [b"^B=$C(", &b"0,".repeat(255)[..], b"0)_$C(0)_\"\"\"\xA0\"_$C(159,255)"].concat();
    assert_eq!(lines, [first.as_bytes(), &second, b""]);
}

proptest! {
    #[test]
    fn any_nodes_survive_both_charsets(nodes in any_nodes()) {
        prop_assert_eq!(&read(write(&nodes, Charset::M)), &nodes);
        let text = String::from_utf8(write(&nodes, Charset::Utf8)).unwrap();
        prop_assert_eq!(&read(text), &nodes);
    }
}
