use proptest::prelude::*;

use super::*;

#[test]
fn text_and_bytes_stand_for_each_other() {
    let cases: [(&str, &[u8]); 13] = [
        ("$lb()", b"\x01"),
        ("$lb(1,,\"\")", b"\x03\x04\x01\x01\x02\x01"),
        ("$lb(\"1\")", b"\x03\x011"),
        ("$lb(0,255,256)", b"\x02\x04\x03\x04\xFF\x04\x04\x00\x01"),
        ("$lb(-1,-256,-257)", b"\x02\x05\x03\x05\x00\x04\x05\xFF\xFE"),
        ("$lb(.05,-1.5)", b"\x04\x06\xFE\x05\x04\x07\xFF\xF1"),
        ("$lb(100000000000000000000)", b"\x04\x06\x14\x01"),
        ("$lb(-9223372036854775808)", b"\x0A\x05\0\0\0\0\0\0\0\x80"),
        ("$lb($double(-.5))", b"\x0A\x08\0\0\0\0\0\0\xE0\xBF"),
        ("$lb($double(\"INF\"))", b"\x0A\x08\0\0\0\0\0\0\xF0\x7F"),
        ("$lb(\"é\"_$C(27))", b"\x04\x01\xE9\x1B"),
        ("$lb(\"é€😀\")", b"\x0A\x02\xE9\x00\xAC\x20\x3D\xD8\x00\xDE"),
        ("$lb($lb(200),2)", b"\x05\x01\x03\x04\xC8\x03\x04\x02"),
    ];
    for (text, bytes) in cases {
        assert_eq!(parse(text.as_bytes()).unwrap(), bytes, "{text}");
        assert_eq!(show(bytes), text);
    }
}

#[test]
fn the_length_takes_one_three_or_seven_bytes() {
    let heads: [(usize, &[u8]); 4] = [
        (253, b"\xFF\x01"),
        (254, b"\0\xFF\0\x01"),
        (65_534, b"\0\xFF\xFF\x01"),
        (65_535, b"\0\0\0\0\0\x01\0\x01"),
    ];
    for (len, head) in heads {
        let item = Item::Narrow(vec![b'a'; len]);
        let list = encode([&item]);
        assert_eq!(&list[..list.len() - len], head);
        assert_eq!(items(&list).collect::<Vec<_>>(), [Ok(item)]);
    }
}

#[test]
fn what_would_not_read_back_as_a_list_is_shown_as_a_string() {
    assert_eq!(show(b""), "\"\"");
    assert_eq!(show(b"\x04\x04\x01\x00"), "$C(4,4,1,0)", "an integer with a spare byte");
    assert_eq!(show(b"\x04\x02a\x00"), "$C(4,2)_\"a\"_$C(0)", "a needlessly wide string");
    assert_eq!(show(b"\0\0\0\x7F\x7F\x7F\x7F\x01"), "$C(0,0,0,127,127,127,127,1)", "cut short");
}

#[test]
fn only_canonical_numbers_are_shown_bare() {
    let shown = ["-.5", "0", "120", "0.5", "-0", "1.", "007", "-"].map(|it| show(it.as_bytes()));
    assert_eq!(shown.join(" "), r#"-.5 0 120 "0.5" "-0" "1." "007" "-""#);
}

#[test]
fn nesting_stops_at_its_limit() {
    let nested = |depth| format!("{}1{}", "$lb(".repeat(depth), ")".repeat(depth));
    let deepest = parse(nested(MAX_NESTING).as_bytes()).unwrap();
    assert_eq!(show(&deepest), nested(MAX_NESTING));
    assert!(!show(&encode([&Item::Narrow(deepest)])).contains("$lb"));
    let refusal = parse(nested(100_000).as_bytes()).unwrap_err();
    assert_eq!(refusal, (4 * MAX_NESTING, "lists nest at most 32 deep".to_owned()));
}

#[test]
fn bad_text_is_refused_at_its_fault() {
    let cases = [("$lb(1", 5), ("$lb(1)x", 6), ("$lb($double(x))", 12), ("1", 0), ("$lb(a)", 4)];
    for (text, offset) in cases {
        assert_eq!(parse(text.as_bytes()).unwrap_err().0, offset, "{text}");
    }
    assert!(parse(b"$lb(1.2345678901234567890123)").unwrap_err().1.contains("too many digits"));
}

/// Mostly the bytes that lengths, types and two-byte characters are made of.
fn listlike_bytes() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(prop_oneof![4 => 0..9_u8, 1 => 0xC2..0xC4_u8, 2 => any::<u8>()], 0..10)
}

proptest! {
    #[test]
    fn a_string_comes_out_of_a_list_as_it_went_in(value in listlike_bytes()) {
        let list = encode([&Item::string(&value)]);
        prop_assert_eq!(items(&list).next().unwrap().unwrap().value(), Some(value));
    }

    #[test]
    fn any_bytes_are_shown_safely_and_exactly(value in listlike_bytes()) {
        let shown = show(&value);
        prop_assert!(!shown.contains(crate::text::is_unprintable));
        prop_assert!(!shown.starts_with("$lb") || parse(shown.as_bytes()) == Ok(value));
    }

    #[test]
    fn any_number_keeps_its_value(digits: i64, exponent in -100..100_i8) {
        let text = Item::Decimal { digits, exponent }.value().unwrap();
        let list = encode([&Item::number(&text).unwrap()]);
        prop_assert_eq!(show(&list), format!("$lb({})", String::from_utf8_lossy(&text)));
    }
}

#[test]
fn a_double_may_lack_its_low_zero_bytes() {
    let list = b"\x04\x08\xC0\xBF\x02\x08\x07\x09\x10\x00\x00\x70\x41";
    let doubles: Result<Vec<_>, _> = items(list).collect();
    assert_eq!(doubles.unwrap(), [-1.5, 0.0, 16_777_217.0].map(Item::Double));
    assert!(!is_list(b"\x07\x08\x01\x02\x03\x04\x05"));
}
