//! The bytes of a list. An item is its length, a type and a payload of n bytes.
//!
//! | Length | Bytes, little-endian |
//! |---|---|
//! | Omitted item | `01`, and nothing more |
//! | Short | n + 2 |
//! | Medium | `00`, n + 1 in two bytes |
//! | Long | `00 00 00`, n + 1 in four bytes |

use std::iter;

use super::Item;

const OMITTED: u8 = 1;

const NARROW: u8 = 1;
const WIDE: u8 = 2;
/// The payload is the number in the fewest bytes. The next type is its negative twin, where the
/// number is the payload minus 256^n.
const INTEGER: u8 = 4;
const NEGATIVE_INTEGER: u8 = 5;
/// A signed power of ten, and then as an integer.
const DECIMAL: u8 = 6;
const NEGATIVE_DECIMAL: u8 = 7;
/// An f64. IRIS shortens it to an f32 without its low zero bytes, or as the next type to an f64 without them.
const DOUBLE: u8 = 8;
const SHORT_DOUBLE: u8 = 9;

/// The bytes are not a well-formed list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the value is not a list")]
pub struct NotAList;

/// The list of `items`.
pub fn encode<'a>(items: impl IntoIterator<Item = &'a Item>) -> Vec<u8> {
    let mut list = Vec::new();
    items.into_iter().for_each(|item| item.append_to(&mut list));
    list
}

/// The items of `list`, one at a time. They end after the first error.
pub fn items(mut list: &[u8]) -> impl Iterator<Item = Result<Item, NotAList>> {
    iter::from_fn(move || {
        if list.is_empty() {
            return None;
        }
        let Some((item, rest)) = split_first(std::mem::take(&mut list)) else {
            return Some(Err(NotAList));
        };
        list = rest;
        Some(Ok(item))
    })
}

/// The first item, if it is well formed, and the rest of the list.
pub fn split_first(list: &[u8]) -> Option<(Item, &[u8])> {
    split(list).and_then(|(body, rest)| Some((decode(body)?, rest)))
}

/// Whether all of `value` is items. The empty string is a list.
pub fn is_list(value: &[u8]) -> bool {
    items(value).all(|item| item.is_ok())
}

impl Item {
    /// Adds this item to the end of `list`.
    pub fn append_to(&self, list: &mut Vec<u8>) {
        match self {
            Item::Omitted => list.push(OMITTED),
            Item::Narrow(bytes) => append(list, NARROW, bytes),
            Item::Wide(units) => {
                let bytes: Vec<u8> = units.iter().flat_map(|unit| unit.to_le_bytes()).collect();
                append(list, WIDE, &bytes);
            }
            Item::Integer(integer) => append_number(list, INTEGER, &[], *integer),
            Item::Decimal { digits, exponent } => {
                append_number(list, DECIMAL, &exponent.to_le_bytes(), *digits);
            }
            Item::Double(double) => append(list, DOUBLE, &double.to_le_bytes()),
        }
    }
}

fn append_number(list: &mut Vec<u8>, kind: u8, exponent: &[u8], number: i64) {
    let sign_bits = if number < 0 { number.leading_ones() } else { number.leading_zeros() };
    let digits = &number.to_le_bytes()[..8 - sign_bits as usize / 8];
    append(list, kind + u8::from(number < 0), &[exponent, digits].concat());
}

fn append(list: &mut Vec<u8>, kind: u8, payload: &[u8]) {
    if let Ok(short) = u8::try_from(payload.len() + 2) {
        list.push(short);
    } else if let Ok(medium) = u16::try_from(payload.len() + 1) {
        list.push(0);
        list.extend(medium.to_le_bytes());
    } else {
        // No value comes near 4 GiB.
        list.extend([0; 3]);
        list.extend((payload.len() as u32 + 1).to_le_bytes());
    }
    list.push(kind);
    list.extend_from_slice(payload);
}

/// The first item's type and payload, which are nothing if it is omitted, and the rest of the list.
fn split(list: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = match list {
        [OMITTED, rest @ ..] => return Some((&[], rest)),
        [0, 0, 0, rest @ ..] => {
            let (len, rest) = rest.split_first_chunk()?;
            (u32::from_le_bytes(*len) as usize, rest)
        }
        [0, low, high, rest @ ..] => (u16::from_le_bytes([*low, *high]).into(), rest),
        [short, rest @ ..] => (usize::from(*short).checked_sub(1)?, rest),
        [] => return None,
    };
    rest.split_at_checked(len).filter(|_| len > 0)
}

fn decode(body: &[u8]) -> Option<Item> {
    Some(match body {
        [] => Item::Omitted,
        [NARROW, bytes @ ..] => Item::Narrow(bytes.to_vec()),
        [WIDE, bytes @ ..] => match bytes.as_chunks() {
            (pairs, []) => Item::Wide(pairs.iter().copied().map(u16::from_le_bytes).collect()),
            _ => return None,
        },
        [kind @ (INTEGER | NEGATIVE_INTEGER), digits @ ..] => {
            Item::Integer(number(digits, *kind == NEGATIVE_INTEGER)?)
        }
        [kind @ (DECIMAL | NEGATIVE_DECIMAL), exponent, digits @ ..] => Item::Decimal {
            digits: number(digits, *kind == NEGATIVE_DECIMAL)?,
            exponent: exponent.cast_signed(),
        },
        [DOUBLE, bytes @ ..] if bytes.len() != 8 => {
            Item::Double(f32::from_le_bytes(with_low_zeros(bytes)?).into())
        }
        [DOUBLE | SHORT_DOUBLE, bytes @ ..] => {
            Item::Double(f64::from_le_bytes(with_low_zeros(bytes)?))
        }
        _ => return None,
    })
}

fn with_low_zeros<const N: usize>(high: &[u8]) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    bytes[N.checked_sub(high.len())?..].copy_from_slice(high);
    Some(bytes)
}

fn number(digits: &[u8], negative: bool) -> Option<i64> {
    let mut bytes = [if negative { 0xFF } else { 0 }; 8];
    bytes.get_mut(..digits.len())?.copy_from_slice(digits);
    Some(i64::from_le_bytes(bytes)).filter(|number| number.is_negative() == negative)
}
