//! Values as ZWRITE shows them.

use tlevel::MAX_VALUE_BYTES;

use super::{Item, MAX_NESTING, is_list, items, parse};
use crate::text;

/// Four bytes can stand for a number of 128 digits, so a list's text needs a bound of its own.
const MAX_TEXT_BYTES: usize = 4 * MAX_VALUE_BYTES;

/// A value as text that is safe to print and reads back to the same bytes: a bare canonical number,
/// `$lb(...)`, or an M string.
pub fn show(value: &[u8]) -> String {
    if Item::number(value).and_then(|number| number.value()).is_some_and(|text| text == value) {
        return String::from_utf8_lossy(value).into_owned();
    }
    literal(value).unwrap_or_else(|| text::literal(value))
}

/// A value as `$lb(...)`, if it is a list and that text reads back to the same bytes.
pub fn literal(value: &[u8]) -> Option<String> {
    let mut shown = String::new();
    push_list(&mut shown, value, 1)?;
    parse(shown.as_bytes()).is_ok_and(|read_back| read_back == value).then_some(shown)
}

fn push_list(out: &mut String, list: &[u8], depth: usize) -> Option<()> {
    let mut separator = "$lb(";
    for item in items(list) {
        out.push_str(std::mem::replace(&mut separator, ","));
        push_item(out, &item.ok()?, depth)?;
        if out.len() > MAX_TEXT_BYTES {
            return None;
        }
    }
    out.push(')');
    Some(())
}

fn push_item(out: &mut String, item: &Item, depth: usize) -> Option<()> {
    let value = item.value().unwrap_or_default();
    let number = || String::from_utf8_lossy(&value);
    match item {
        Item::Omitted => {}
        Item::Narrow(list) if !list.is_empty() && is_list(list) => {
            return (depth < MAX_NESTING).then(|| push_list(out, list, depth + 1))?;
        }
        Item::Narrow(_) | Item::Wide(_) => out.push_str(&text::literal(&value)),
        Item::Integer(_) | Item::Decimal { .. } => out.push_str(&number()),
        Item::Double(double) => {
            let quote = if double.is_finite() { "" } else { "\"" };
            out.push_str(&format!("$double({quote}{}{quote})", number()));
        }
    }
    Some(())
}
