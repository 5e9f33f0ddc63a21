use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::key;

fn text() -> impl Strategy<Value = Vec<u8>> {
    let numeric = prop_oneof![
        "-?[019]{0,4}(\\.[019]{0,4})?",
        "-?[1-9][0-9]{0,30}(\\.[0-9]{0,30}[1-9])?",
        "-?[19]0{115,135}[01]",
        "-?\\.0{115,135}[19]{1,3}",
        "[-+.0-2Ea\"\u{e9}\u{85}\u{202e}]{0,4}",
    ];
    prop_oneof![
        4 => numeric.prop_map(String::into_bytes),
        1 => vec(prop::sample::select(&[0, 1, 2, 0xFE, 0xFF][..]), 0..4),
        1 => vec(any::<u8>(), 0..60),
    ]
}

fn build(name: &str, subscripts: &[Vec<u8>]) -> Key {
    subscripts.iter().fold(Key::new(name), |key, subscript| key.child(subscript))
}

/// A sort key made without the code under test: numbers become fixed-width signed digits.
fn rank(text: &[u8]) -> (u8, Vec<i16>) {
    let string = String::from_utf8_lossy(text);
    let unsigned = string.strip_prefix('-').unwrap_or(&string);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = format!("{whole:0>200}{fraction:0<200}");
    let padded =
        unsigned.starts_with('0') || (unsigned.contains('.') && unsigned.ends_with(['0', '.']));
    let numeric = !unsigned.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    if string == "0" || (numeric && !padded) {
        let sign = if string.starts_with('-') { -1 } else { 1 };
        (1, digits.bytes().map(|digit| sign * i16::from(digit - b'0')).collect())
    } else {
        (if text.is_empty() { 0 } else { 2 }, text.iter().map(|&byte| byte.into()).collect())
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1000))]

    #[test]
    fn bytes_sort_in_collation_order_and_a_prefix_is_an_ancestor(
        names in ["Aa?", "Aa?"],
        shared in vec(text(), 0..2),
        tails in [vec(text(), 0..3), vec(text(), 0..3)],
    ) {
        let [left, right] = tails.map(|tail| [shared.clone(), tail].concat());
        let (a, b) = (build(&names[0], &left), build(&names[1], &right));
        let ranks = |subscripts: &[Vec<u8>]| subscripts.iter().map(|text| rank(text)).collect::<Vec<_>>();
        prop_assert_eq!(a.encoded().cmp(b.encoded()), (&names[0], ranks(&left)).cmp(&(&names[1], ranks(&right))));
        prop_assert_eq!(a.subscripts().cmp(b.subscripts()), ranks(&left).cmp(&ranks(&right)));
        prop_assert_eq!(a.contains(&b), names[0] == names[1] && right.starts_with(&left));

        let depth = left.iter().zip(&right).take_while(|(x, y)| x == y).count();
        let ancestor_len = if names[0] == names[1] { build(&names[0], &left[..depth]).encoded().len() } else { 0 };
        prop_assert_eq!(common_ancestor_len(a.encoded(), b.encoded()), ancestor_len);
    }

    #[test]
    fn a_key_comes_back_from_its_parts_bytes_and_text(
        name in "(\\|\\|)?[%a-zA-Z]([a-z0-9.]{0,5}[a-z0-9])?",
        subscripts in vec(text(), 1..6),
    ) {
        let key = build(&name, &subscripts);
        prop_assert_eq!((key.name(), key.depth()), (&*name, subscripts.len()));
        prop_assert_eq!(key.is_private(), name.starts_with('|'));
        prop_assert!(key.subscripts().eq(subscripts.iter().map(Subscript::new)));
        prop_assert_eq!(key.global(), Key::new(&name));
        prop_assert_eq!(&key.parent().unwrap().child(key.last().unwrap()), &key);
        prop_assert!(!matches!(key.encoded()[global_len(key.encoded())], 0 | 0xFF));
        prop_assert_eq!(&Key::from_encoded(key.encoded()).unwrap(), &key);
        prop_assert_eq!(&key.to_string().parse::<Key>().unwrap(), &key);
    }

    #[test]
    fn an_integer_and_its_text_are_one_subscript(signed: i64, unsigned: u64, shift in 0..64_u32) {
        for number in [signed >> shift, i64::MIN, i64::from(signed as i8) * 10_000] {
            prop_assert_eq!(key!("A", number), key!("A", number.to_string()));
        }
        prop_assert_eq!(key!("A", unsigned, u64::MAX), key!("A", unsigned.to_string(), u128::from(u64::MAX)));
    }

    #[test]
    fn garbage_is_printable_and_passes_only_if_canonical(named: bool, garbage in vec(any::<u8>(), 0..8)) {
        let mut key = Key::new("A");
        key.set_encoded(if named { b"A\0" } else { b"" }, &garbage);
        prop_assert!(!key.to_string().contains(char::is_control));
        prop_assert_eq!(key.depth(), key.subscripts().count());
        prop_assert!(key.global().contains(&key) && key.parent().is_none_or(|parent| parent.contains(&key)));
        prop_assert!(key.last().is_none() || key.depth() > 0);
        let reread = key.to_string().parse::<Key>().ok().filter(|reread| *reread == key);
        prop_assert_eq!(Key::from_encoded(key.encoded()), reread);
    }

    #[test]
    fn text_that_parses_is_a_valid_key(text in "\\^?[a\u{e9}]\\((\"|\\$c\\(|\\$zch\\(|[-0-9._,) \u{e9}]){0,8}\\)") {
        if let Ok(key) = text.parse::<Key>() {
            prop_assert_eq!(Key::from_encoded(key.encoded()), Some(key));
        }
    }
}

#[test]
fn the_stored_layout_does_not_change() {
    let key = key!("A", "", -1, 0, ".5", 12345, "a\0");
    assert_eq!(key.encoded(), b"A\0\x01\x3F\xFD\x80\xC0\x64\xC3\x03\x2F\x5A\xFEa\x01\x01\0");
}

#[test]
fn a_key_at_a_limit_is_valid_and_one_past_it_stops_growing() {
    let mut deep = build("A", &vec![b"0".to_vec(); 255]);
    assert_eq!(deep.validate(), Ok(()));
    (0..1000).for_each(|number| deep.push(number));
    assert_eq!((deep.validate(), deep.depth()), (Err(KeyError::TooManySubscripts), 255));
    assert!(deep.parent().unwrap().validate().is_err());

    assert_eq!(key!("A", "x".repeat(1532)).validate(), Ok(()));
    assert_eq!(key!("A", "7".repeat(3000)).last().unwrap().as_bytes(), [b'7'; 3000]);
    for text in
        ["x".repeat(1533), "\0".repeat(800), "7".repeat(3070), format!("1{}", "0".repeat(99_999))]
    {
        let key = key!("A", 1, text);
        assert_eq!((key.validate(), &*key.to_string()), (Err(KeyError::TooLong), "^A(1,...)"));
    }
    assert_eq!(Key::new(&"A".repeat(1536)).global().validate(), Err(KeyError::TooLong));
}

#[test]
fn a_bad_name_is_reported() {
    for name in ["", "^", "1a", "a.", ".a", "a%", "a b", "a\0", "||", "|a", "\u{e9}"] {
        assert!(matches!(key!(name, 1).validate(), Err(KeyError::BadName(_))), "{name:?}");
    }
}

#[test]
fn references_are_shown_and_read_in_m_syntax() {
    let key = key!("A", "-.5", "01", "", b"q\"\t\n\xFF");
    assert_eq!(key.to_string(), r#"^A(-.5,"01","","q"""_$C(9,10)_$ZCH(255))"#);
    assert_eq!(r#" A(-0.50, "01","","q"""_$char(9)_""_$c(10)_$zch(255)) "#.parse(), Ok(key));
    let error = "^A(1,name)".parse::<Key>().unwrap_err();
    assert_eq!(error.to_string(), "expected a number or a string in double quotes at column 6");
}
