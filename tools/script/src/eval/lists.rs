//! The functions of `$LIST` values.

use tlevel_formats::list::{self, Item};

use super::strings::Span;
use crate::error::{Kind, Result};
use crate::value::{Value, check_length};

fn items(list: &[u8]) -> impl Iterator<Item = Result<Item>> {
    list::items(list).map(|item| item.map_err(|error| Kind::List.because(error.to_string())))
}

pub fn length(list: &[u8]) -> Result<usize> {
    items(list).try_fold(0, |count, item| item.map(|_| count + 1))
}

/// Adds a value to `list`, or for `None` a gap.
pub fn append(list: &mut Vec<u8>, value: Option<&Value>) -> Result<()> {
    let item = value.map_or(Item::Omitted, |value| {
        let bytes = value.bytes();
        let number = if matches!(value, Value::Number(_)) { Item::number(&bytes) } else { None };
        number.unwrap_or_else(|| Item::string(&bytes))
    });
    item.append_to(list);
    check_length(list.len())
}

pub fn item(list: &[u8], position: i64) -> Result<Option<Value>> {
    let Ok(index) = usize::try_from(position - 1) else { return Ok(None) };
    // An error is the last of the items, so it is met even if it comes before `index`.
    let found = items(list).enumerate().find(|(at, item)| *at == index || item.is_err());
    let Some(item) = found.map(|(_, item)| item).transpose()? else { return Ok(None) };
    let value = item.value().map(|bytes| Value::joined(&[&bytes])).transpose()?;
    Ok(value.map(|value| match (item, value.to_number()) {
        (Item::Integer(_) | Item::Decimal { .. }, Ok(number))
            if Value::Number(number).bytes() == value.bytes() =>
        {
            Value::Number(number)
        }
        _ => value,
    }))
}

/// Adds the items of `list` after the first `from`, and up to the `to`th.
fn copy(out: &mut Vec<u8>, list: &[u8], from: usize, to: usize) -> Result<()> {
    for (index, item) in items(list).enumerate().take(to) {
        let item = item?;
        if index >= from {
            item.append_to(out);
        }
    }
    check_length(out.len())
}

pub fn sublist(list: &[u8], span: Span) -> Result<Value> {
    let (mut out, (from, to)) = (Vec::new(), span.bounds().unwrap_or_default());
    copy(&mut out, list, from, to).map(|()| Value::text(out))
}

pub fn with_item(list: &[u8], position: i64, new: &Value) -> Result<Value> {
    let index = usize::try_from(position - 1)
        .map_err(|_| Kind::Function.because("a list's positions start at 1"))?;
    check_length(index)?;
    let mut out = Vec::new();
    copy(&mut out, list, 0, index)?;
    (length(list)?..index).try_for_each(|_| append(&mut out, None))?;
    append(&mut out, Some(new))?;
    copy(&mut out, list, index + 1, usize::MAX).map(|()| Value::text(out))
}
