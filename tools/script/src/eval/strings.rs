//! The functions that make a new string of another.

use std::collections::{HashMap, HashSet};

use memchr::memmem;

use crate::error::{Kind, Result};
use crate::pattern;
use crate::value::{Value, characters, check_length, code_of};

/// Negative codes stand for nothing.
pub fn from_codes<'v>(
    codes: impl IntoIterator<Item = &'v Value>,
    are_bytes: bool,
) -> Result<Value> {
    let mut text = Vec::new();
    for code in codes {
        let code = code.to_integer()?;
        let character = u32::try_from(code).ok().and_then(char::from_u32);
        match (u8::try_from(code), character) {
            _ if code < 0 => {}
            (Ok(byte), _) if are_bytes => text.push(byte),
            (_, Some(character)) if !are_bytes => {
                text.extend(character.encode_utf8(&mut [0; 4]).bytes())
            }
            _ => {
                let unit = if are_bytes { "byte" } else { "character" };
                return Err(Kind::IllegalValue.because(format!("no {unit} has the code {code}")));
            }
        }
    }
    Value::joined(&[&text])
}

pub fn translate(text: &[u8], old: &[u8], new: &[u8]) -> Result<Value> {
    let (mut replacements, mut new) = (HashMap::new(), characters(new));
    for character in characters(old) {
        replacements.entry(character).or_insert(new.next().unwrap_or_default());
    }
    let replaced = characters(text).flat_map(|it| replacements.get(it).copied().unwrap_or(it));
    Value::joined(&[&replaced.copied().collect::<Vec<u8>>()])
}

/// Only ASCII letters match in any case, since others may change their length with it.
pub fn replace(
    text: &[u8],
    old: &[u8],
    new: &[u8],
    count: usize,
    ignores_case: bool,
) -> Result<Value> {
    let folded =
        |bytes: &[u8]| if ignores_case { bytes.to_ascii_lowercase() } else { bytes.to_vec() };
    let (mut changed, mut start) = (Vec::new(), 0);
    for at in
        memmem::find_iter(&folded(text), &folded(old)).take(if old.is_empty() { 0 } else { count })
    {
        changed.extend(text[start..at].iter().chain(new));
        check_length(changed.len())?;
        start = at + old.len();
    }
    Value::joined(&[&changed, &text[start..]])
}

pub fn strip(text: &[u8], action: &[u8], also: &[u8], kept: &[u8]) -> Result<Value> {
    let action = String::from_utf8_lossy(action).to_ascii_uppercase();
    let (places, masks) =
        action.split_at(action.find(|it| !"*<>=".contains(it)).unwrap_or(action.len()));
    if places.is_empty() || masks.len() > 32 || masks.contains(|it| !"ACELNPUW'".contains(it)) {
        return Err(Kind::Function.because(
            "the action is * or some of < > and =, and then some of A C E L N P U and W",
        ));
    }
    let (wanted, spared) = masks.split_once('\'').unwrap_or((masks, ""));
    let [also, kept] = [also, kept].map(|text| HashSet::<&[u8]>::from_iter(characters(text)));
    let is_doomed = |character: &[u8]| {
        let code = code_of(character).unwrap_or(0);
        let is_in = |masks: &str| {
            let is_of = |mask| {
                if mask == 'W' { matches!(code, 9 | 32 | 160) } else { pattern::is_of(mask, code) }
            };
            masks.chars().filter(|mask| *mask != '\'').any(is_of)
        };
        (is_in(wanted) && !is_in(spared) || also.contains(character)) && !kept.contains(character)
    };
    let mut left =
        Vec::from_iter(characters(text).skip_while(|it| places.contains('<') && is_doomed(it)));
    while left.pop_if(|last| places.contains('>') && is_doomed(last)).is_some() {}
    left.retain(|it| !(places.contains('*') && is_doomed(it)));
    left.dedup_by(|next, last| places.contains('=') && next == last && is_doomed(next));
    Ok(Value::text(left.concat()))
}

pub fn convert(text: &[u8], mode: &[u8]) -> Result<Value> {
    let change: fn(&str) -> String = match &mode.to_ascii_uppercase()[..] {
        b"U" => str::to_uppercase,
        b"L" => str::to_lowercase,
        b"OHTML" => |it| {
            it.replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace('>', "&gt;")
                .replace('"', "&quot;")
        },
        _ => {
            return Err(
                Kind::Unimplemented.because(r#"$ZCONVERT has the modes "U", "L" and "O","HTML""#)
            );
        }
    };
    let mut changed = Vec::new();
    for chunk in text.utf8_chunks() {
        changed.extend(change(chunk.valid()).bytes().chain(chunk.invalid().iter().copied()));
    }
    Value::joined(&[&changed])
}
