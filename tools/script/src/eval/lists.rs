//! The functions of `$LIST` values.

use std::ops::Range;

use memchr::memmem;
use tlevel_formats::list::{self, Item};

use super::parts::{Edit, Span};
use crate::error::{Kind, Result, ScriptError};
use crate::value::{Passed, Unit, Value, check_length};

fn not_a_list() -> ScriptError {
    Kind::List.because(list::NotAList.to_string())
}

pub fn no_value(position: i64) -> ScriptError {
    Kind::NullValue.because(format!("the list has no value at position {position}"))
}

/// Passes `count` items, or as many as there are.
fn skip(list: &Value, count: usize) -> Result<Passed> {
    Some(list.skip(&Unit::Item, count))
        .filter(|it| it.parts == count || it.bytes == list.len())
        .ok_or_else(not_a_list)
}

pub fn length(list: &Value) -> Result<usize> {
    skip(list, usize::MAX).map(|passed| passed.parts)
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

/// The value of the item that starts at the byte `at`, and where the next starts. `None` at the end.
pub fn item_at(list: &Value, at: usize) -> Result<Option<(Option<Value>, usize)>> {
    let bytes = list.bytes();
    let Some(rest) = bytes.get(at..).filter(|rest| !rest.is_empty()) else { return Ok(None) };
    let (item, rest) = list::split_first(rest).ok_or_else(not_a_list)?;
    let value = item.value().map(|bytes| Value::joined(&[&bytes])).transpose()?;
    let as_number = |value: &Value| {
        let number = matches!(item, Item::Integer(_) | Item::Decimal { .. })
            .then(|| value.to_number().ok())??;
        Some(Value::Number(number)).filter(|number| number.bytes() == value.bytes())
    };
    Ok(Some((value.map(|value| as_number(&value).unwrap_or(value)), bytes.len() - rest.len())))
}

/// The values of the items from the byte `at` on.
fn values(list: &Value, at: usize) -> impl Iterator<Item = Result<Option<Value>>> {
    let mut next = Some(at);
    std::iter::from_fn(move || {
        let found = item_at(list, next.take()?).transpose()?;
        Some(found.map(|(value, at)| {
            next = Some(at);
            value
        }))
    })
}

pub fn item(list: &Value, position: i64) -> Result<Option<Value>> {
    let Ok(index) = usize::try_from(position - 1) else { return Ok(None) };
    Ok(item_at(list, skip(list, index)?.bytes)?.and_then(|(value, _)| value))
}

/// The bytes of the items within `bounds`, and how many are lacking before them.
fn items_at(list: &Value, (from, to): (usize, usize)) -> Result<(Range<usize>, usize)> {
    let before = skip(list, from)?;
    Ok((before.bytes..skip(list, to)?.bytes, from - before.parts))
}

pub fn sublist(list: &Value, span: Span) -> Result<Value> {
    Ok(list.slice(items_at(list, span.bounds().unwrap_or_default())?.0))
}

/// With `is_range`, `new` is a list whose items take the span's place.
pub fn edit(list: &Value, span: Span, new: &Value, is_range: bool) -> Result<Option<Edit>> {
    if span.first < 1 {
        return Err(Kind::Function.because("a list's positions start at 1"));
    }
    let mut items = Vec::new();
    match is_range {
        true => length(new).map(|_| items.extend_from_slice(&new.bytes()))?,
        false => append(&mut items, Some(new))?,
    }
    let Some(bounds) = span.bounds() else { return Ok(None) };
    let place = items_at(list, bounds)?;
    // What follows must be a list too. To check more than its first item would make a loop quadratic.
    item_at(list, place.0.end)?;
    Edit::padded(place, &list::encode([&Item::Omitted]), &items).map(Some)
}

/// An omitted value leaves its item as it is.
pub fn updated(mut list: Value, position: i64, values: &[Option<Value>]) -> Result<Value> {
    for (value, at) in values.iter().zip(position..).filter(|_| position != 0) {
        let change =
            value.as_ref().map(|value| edit(&list, Span { first: at, last: at }, value, false));
        if let Some(Edit { range, bytes }) = change.transpose()?.flatten() {
            list = list.spliced(range, &bytes)?;
        }
    }
    Ok(list)
}

pub fn find(list: &Value, wanted: &[u8], after: i64) -> Result<usize> {
    let Ok(after) = usize::try_from(after) else { return Ok(0) };
    for (value, position) in values(list, skip(list, after)?.bytes).zip(after + 1..) {
        if value?.is_some_and(|value| *value.bytes() == *wanted) {
            return Ok(position);
        }
    }
    Ok(0)
}

pub fn are_same(one: &Value, other: &Value) -> Result<bool> {
    let text = |value: Option<Value>| value.map(|value| value.bytes().into_owned());
    let mut pairs = values(one, 0).zip(values(other, 0));
    let is_as_long = length(one)? == length(other)?;
    pairs.try_fold(is_as_long, |is_same, (one, other)| Ok(is_same && text(one?) == text(other?)))
}

pub fn to_pieces(list: &Value, delimiter: &[u8], allows_gaps: bool) -> Result<Value> {
    let mut text = Vec::new();
    for (value, position) in values(list, 0).zip(1..) {
        let value =
            value?.or_else(|| allows_gaps.then(Value::empty)).ok_or_else(|| no_value(position))?;
        text.extend_from_slice(if position > 1 { delimiter } else { &[] });
        text.extend_from_slice(&value.bytes());
        check_length(text.len())?;
    }
    Ok(Value::text(text))
}

pub fn from_pieces(text: &[u8], delimiter: &[u8]) -> Result<Value> {
    let (mut list, mut start) = (Vec::new(), 0);
    let ends = memmem::find_iter(text, delimiter).take_while(|_| !delimiter.is_empty());
    for end in ends.chain([text.len()]) {
        append(&mut list, Some(&Value::text(&text[start..end])))?;
        start = end + delimiter.len();
    }
    Ok(Value::text(list))
}
