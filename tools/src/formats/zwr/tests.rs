use std::io::{self, Read};

use proptest::collection::vec;
use proptest::prelude::*;
use tlevel::{Key, MAX_VALUE_BYTES, key};

use super::{Charset, Writer};
use crate::formats::{self, Input, NodeWriter, ReadError};

type Nodes = Vec<(Key, Vec<u8>)>;

fn read_from(source: impl Read) -> Result<Nodes, ReadError> {
    let mut reader = formats::reader(Input::new("f", source, None)?)?;
    let mut nodes = Vec::new();
    while let Some((key, value)) = reader.next_node()? {
        nodes.push((key.clone(), value.to_vec()));
    }
    Ok(nodes)
}

fn read(file: impl AsRef<[u8]>) -> Nodes {
    read_from(file.as_ref()).unwrap()
}

fn refusal(file: impl AsRef<[u8]>) -> String {
    read_from(file.as_ref()).unwrap_err().to_string()
}

fn write(nodes: &[(Key, Vec<u8>)], charset: Charset) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = Writer::new(&mut file, charset);
    nodes.iter().for_each(|(key, value)| writer.write_node(key, value).unwrap());
    writer.finish().unwrap();
    file
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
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
        "A title\n\nlabel\n21-DEC-2026  03:30:28 ZWR\n",
    ] {
        assert_eq!(read(header), [], "{header}");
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
fn a_file_resaved_by_an_editor_gives_the_same_nodes() {
    for clean in ["x UTF-8\nZWR\n^A(\"é\")=$C(233)\n^B=1\n", "^A=\"😀\"\n^B=1\n"] {
        let marked = format!("\u{FEFF}{}", clean.replace('\n', "\r\n"));
        for variant in [
            clean.trim_end().into(),
            clean.replace('\n', "\r").into(),
            format!("{clean}\x1A").into(),
            utf16(clean, u16::to_le_bytes),
            utf16(clean, u16::to_be_bytes),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            marked.into_bytes(),
        ] {
            assert_eq!(read(&variant), read(clean), "{}", variant.escape_ascii());
        }
    }
}

#[test]
fn a_bad_line_is_refused_with_its_place_and_cause() {
    for (file, start) in [
        ("A(1)=1\n^A(2)=2", "f:1:1: expected a node"),
        ("^A(1=1\n^A(2)=2", "f:1:5: expected `,` or `)`"),
        ("label\ndate\n^A(1)\nvalue", "f:1:1: expected a node"),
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
        assert!(refusal(file).starts_with(start), "{file}: {}", refusal(file));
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

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let text = prop_oneof![
        "-?[0-9]{0,25}\\.?[0-9]{0,3}",
        "[\"_$C(),=\r\n\u{85}\u{2028}é 1]{0,8}",
        ".{0,8}"
    ];
    prop_oneof![text.prop_map(String::into_bytes), vec(any::<u8>(), 0..40)]
}

proptest! {
    #[test]
    fn any_nodes_survive_both_charsets(nodes in vec((vec(bytes(), 0..4), bytes()), 0..6)) {
        let build = |subscripts: Vec<Vec<u8>>| subscripts.iter().fold(key!("A"), |key, next| key.child(next));
        let nodes: Nodes = nodes.into_iter().map(|(subscripts, value)| (build(subscripts), value)).collect();
        prop_assert_eq!(&read(write(&nodes, Charset::M)), &nodes);
        let text = String::from_utf8(write(&nodes, Charset::Utf8)).unwrap();
        prop_assert_eq!(&read(text), &nodes);
    }

    #[test]
    fn a_damaged_file_gives_valid_nodes_or_a_printable_error(edits in vec((0..64_usize, any::<u8>()), 1..4)) {
        let mut file = "l UTF-8\nZWR\n^A(-1.5,\"é\"\"\")=\"x\"_$C(10,55357,56832)_$ZCH(255)\n^B(1)=2\n".as_bytes().to_vec();
        edits.into_iter().for_each(|(at, byte)| file[at] = byte);
        match read_from(&file[..]) {
            Ok(nodes) => prop_assert!(!nodes.is_empty() && nodes.iter().all(|(key, _)| key.validate().is_ok())),
            Err(error) => prop_assert!(!error.to_string().replace('\n', "").contains(char::is_control)),
        }
    }
}
