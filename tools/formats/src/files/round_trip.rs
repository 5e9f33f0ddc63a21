//! Arbitrary bytes through every format and back.

use std::time::{Duration, SystemTime};

use proptest::collection::vec;
use proptest::prelude::*;
use tlevel::table::TableKey;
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

/// A table's key with a part of each kind.
type Typed = ((String, Vec<u8>, char), (i128, u64, f64, f32), Option<SystemTime>, (bool, Duration));

fn typed() -> impl Strategy<Value = Typed> {
    let text = bytes().prop_map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let numbers = (any::<i128>(), any::<u64>(), prop::num::f64::ANY, prop::num::f32::ANY);
    (
        (text, bytes(), any::<char>()),
        numbers,
        any::<Option<SystemTime>>(),
        any::<(bool, Duration)>(),
    )
}

proptest! {
    #[test]
    fn every_format_gives_back_the_keys_of_tables(values in vec(typed(), 1..4)) {
        let nodes = Vec::from_iter(values.iter().map(|value| {
            let mut key = key!("users.by.email");
            value.write_key(&mut key);
            // A unique index holds a row's reference.
            node(key.clone(), key.to_string())
        }));
        for format in Format::ALL {
            let back = read(write(&nodes, format, Charset::Utf8).unwrap());
            prop_assert_eq!(&back, &nodes, "{:?}", format);
            for ((key, _), value) in back.iter().zip(&values) {
                let read = Typed::read_key(&mut key.subscripts()).unwrap();
                prop_assert_eq!((&read.0, read.1.0, read.2, read.3), (&value.0, value.1.0, value.2, value.3));
                prop_assert!(read.1.2 == value.1.2 || read.1.2.is_nan() && value.1.2.is_nan());
            }
        }
    }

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
