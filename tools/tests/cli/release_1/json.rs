//! Compares JSON with what release 1 printed. New fields are allowed.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

/// What was seen at each path, such as `.replay.failed[].cause`.
type Shape = BTreeMap<String, BTreeSet<String>>;

fn add(shape: &mut Shape, path: &str, value: &Value) {
    let is_word = |text: &str| text.chars().all(|it| it.is_ascii_alphabetic() || it == '_');
    let seen = match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, it)| add(shape, &format!("{path}.{name}"), it));
            "an object".into()
        }
        Value::Array(items) => {
            items.iter().for_each(|it| add(shape, &format!("{path}[]"), it));
            "an array".into()
        }
        Value::Number(number) if number.is_f64() => "a fraction".into(),
        Value::Number(_) => "an integer".into(),
        Value::String(text) if !is_word(text) => "a string".into(),
        // Scripts compare these: null, true, false, and names such as "waiting".
        _ => value.to_string(),
    };
    shape.entry(path.into()).or_default().insert(seen);
}

/// Each type of record has fields of its own.
fn shape(lines: &[Value]) -> Shape {
    let mut shape = Shape::new();
    lines.iter().for_each(|line| add(&mut shape, line["type"].as_str().unwrap_or(""), line));
    shape
}

/// For two runs of the same work, whose times, addresses and ids differ.
#[track_caller]
pub fn assert_same_fields(what: &str, expected: &[Value], found: &[Value]) {
    let found = shape(found);
    for (path, seen) in shape(expected) {
        let now = found.get(&path);
        let is_kept = now.is_some_and(|now| now.is_superset(&seen));
        assert!(is_kept, "{what}: `{path}` was {seen:?}, and is {now:?}");
    }
}

/// For two readings of the same files, in which each of release 1's fields must be equal.
#[track_caller]
pub fn assert_same_values(what: &str, expected: &Value, found: &Value) {
    match (expected, found) {
        (Value::Object(expected), Value::Object(found)) => {
            for (name, value) in expected {
                let now = found.get(name).unwrap_or_else(|| panic!("{what}.{name} is gone"));
                // A follower's position is opaque, and an open transaction's age grows.
                if name != "position" && name != "seconds" {
                    assert_same_values(&format!("{what}.{name}"), value, now);
                }
            }
        }
        (Value::Array(expected), Value::Array(found)) => {
            assert_eq!(expected.len(), found.len(), "{what}: the number of items");
            for (index, (expected, found)) in expected.iter().zip(found).enumerate() {
                assert_same_values(&format!("{what}[{index}]"), expected, found);
            }
        }
        _ => assert_eq!(expected, found, "{what}"),
    }
}
