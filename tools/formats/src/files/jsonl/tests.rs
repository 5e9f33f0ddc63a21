use tlevel::{MAX_VALUE_BYTES, key};

use crate::files::Format;
use crate::files::round_trip::node;
use crate::files::tests::{fuzz, read, refusal, write};
use crate::files::zwr::Charset;

fn with_value(value: &str) -> String {
    format!(r#"{{"ref":"^A","value":{value}}}"#)
}

#[test]
fn a_line_has_the_reference_and_the_value_as_the_journal_dump_has_them() {
    let big = "123456789012345678901234567890.5";
    let nodes = [node(key!("A", big, b"a\xFF"), "é\n\u{9b}"), node(key!("B"), b"\xFF")];
    let expected = r#"{"ref":"^A(123456789012345678901234567890.5,\"a\"_$ZCH(255))","value":"é\n\u009b"}
{"ref":"^B","value":{"base64":"/w=="}}
"#;
    assert_eq!(write(&nodes, Format::Jsonl, Charset::Utf8).unwrap(), expected.as_bytes());
    assert_eq!(read(expected), nodes);
}

#[test]
fn spacing_order_and_line_ends_are_free() {
    let file = "\u{FEFF} { \"value\" : 7 , \"ref\" : \"A(1)\" } \r\n\r\n\
                {\"ref\":\"^B\",\"value\": { \"base64\" : \"\" } }";
    assert_eq!(read(file), [node(key!("A", 1), "7"), node(key!("B"), "")]);
}

#[test]
fn a_number_becomes_canonical_text_with_every_digit() {
    let long = "-123456789012345678901234567890.123456789";
    for (number, text) in [
        ("0", "0"),
        ("-0.0", "0"),
        ("100", "100"),
        ("0.50", ".5"),
        ("1e3", "1000"),
        ("1.25E+1", "12.5"),
        ("-12.5e-3", "-.0125"),
        (long, long),
    ] {
        assert_eq!(read(with_value(number)), [node(key!("A"), text)]);
    }
    for number in ["01", "1.", "-", "-.5", "1e", "1e+-1", "1.2.3", "1e1001", "1e99999999999"] {
        assert!(refusal(with_value(number)).starts_with("f:1:21: "), "{number}");
    }
}

#[test]
fn what_could_be_misread_is_refused_at_its_place() {
    for (line, expected) in [
        (r#"{"ref":"^A","value":1,"value":2}"#, r#"23: "value" is given twice"#),
        (r#"{"ref":"^A","r\u0065f":"^B","value":1}"#, r#"13: "ref" is given twice"#),
        (r#"{"ref":"^A","value":1,"type":"KILL"}"#, "23: unknown field"),
        (r#"{"ref":"^A"}"#, r#"12: this node has no "value""#),
        (r#"{"value":1}"#, r#"11: this node has no "ref""#),
        (r#"{"ref":"^A(","value":1}"#, "8: in this reference"),
        (r#"{"ref":"^||A","value":1}"#, "8: a private global"),
        (r#"{"ref":"^A","value":null}"#, "21: expected a string"),
        (r#"{"ref":"^A","value":{"a":1}}"#, r#"22: expected "base64""#),
        (r#"{"ref":"^A","value":{"base64":"*"}}"#, "31: this is not base64"),
        (r#"{"ref":"^A","value":{"base64":"","base64":""}}"#, "33: expected `}`"),
        (r#"{"ref":"^A","value":"\udc00"}"#, "27: "),
        (r#"{"ref":"^A","value":"cut"#, "21: this string has no closing quote"),
        (r#"{"ref":"^A","value":12"#, "23: expected `,` or `}`"),
        (r#"{"ref":"^A","value":1}{"#, "23: expected the end"),
    ] {
        let message = refusal(format!("{}\n{line}", with_value("1")));
        assert!(message.starts_with(&format!("f:2:{expected}")), "{line}: {message}");
    }
    assert!(
        refusal(b"{\"ref\":\"^A\",\"value\":\"\xE9\"}").starts_with("f:1:22: this is not UTF-8")
    );
    let long = format!("\"{}\"", "x".repeat(MAX_VALUE_BYTES + 1));
    assert!(refusal(with_value(&long)).contains("value is longer"));
}

#[test]
fn damaged_json_is_read_or_refused_without_a_panic() {
    let sample = r#"{"ref":"^A(1.5,\"a\"_$C(10))","value":"é\n\ud83d\ude00"}
{"value":-12.5e-3,"ref":"^B"}
{"ref":"^C","value":{"base64":"/w=="}}"#;
    fuzz(
        &[sample.into()],
        &["\"", "\\", "\\u", "{", "}", ",", ":", "e", "-", "\n", "\"ref\""],
        50..99,
    );
}
