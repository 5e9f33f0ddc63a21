//! Arbitrary bytes through every format and back.

use proptest::collection::vec;
use proptest::prelude::*;
use tlevel::{Key, MAX_VALUE_BYTES, key};

use super::Format;
use super::tests::{Nodes, read, write};
use super::zwr::Charset;

pub(super) fn node(key: Key, value: impl AsRef<[u8]>) -> (Key, Vec<u8>) {
    (key, value.as_ref().to_vec())
}

/// Random bytes alone would seldom be text, a number, or anything that a format escapes.
fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let awkward = "[]\\[<>&\"'\\\\^$_(),;# \t\r\n\u{1A}\u{85}\u{2028}\u{FEFF}\u{FFFF}é😀a1]{0,8}";
    prop_oneof![
        vec(any::<u8>(), 0..130),
        vec(any::<char>(), 0..8).prop_map(|text| String::from_iter(text).into_bytes()),
        awkward.prop_map(String::into_bytes),
        "-?[0-9]{0,30}(\\.[0-9]{1,30})?".prop_map(String::into_bytes),
        "[12]?".prop_map(String::into_bytes),
    ]
}

fn nodes() -> impl Strategy<Value = Nodes> {
    let key = ("A|%b|c\\.d", vec(bytes(), 0..4)).prop_map(|(name, subscripts)| {
        subscripts.iter().fold(Key::new(&name), |key, subscript| key.child(subscript))
    });
    vec((key, bytes()), 0..8)
}

proptest! {
    #[test]
    fn every_format_gives_back_any_bytes(mut nodes in nodes(), is_sorted: bool) {
        if is_sorted {
            nodes.sort();
        }
        for format in Format::ALL {
            let mut nodes = nodes.clone();
            if format == Format::Go {
                nodes.retain(|(_, value)| !value.contains(&b'\n') && !value.contains(&b'\r'));
            }
            let file = write(&nodes, format, Charset::Utf8).unwrap();
            prop_assert_eq!(read(file), nodes, "{:?}", format);
        }
    }
}

#[test]
fn the_longest_value_and_the_deepest_key_come_back_from_xml() {
    let deepest = (0..255).fold(key!("A"), |key, _| key.child(1));
    let nodes = [(deepest, vec![0; MAX_VALUE_BYTES])];
    assert!(read(write(&nodes, Format::Xml, Charset::Utf8).unwrap()) == nodes);
}
