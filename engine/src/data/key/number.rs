//! Canonical numbers: recognising their text, and their encoding as subscripts.
//!
//! A number is `0.p1 p2 ... * 100^exponent`, where each `p` is a pair of decimal digits and neither
//! the first nor the last is zero. A negative number mirrors its magnitude's bytes.

use std::cmp::Ordering;

use tinyvec::TinyVec;

use super::{Buffer, MAX_KEY_BYTES};

const ZERO_TAG: u8 = 0x80;
/// Followed by a two-byte exponent below those that a tag can carry.
const TINY_TAG: u8 = 0x81;
/// Followed by a two-byte exponent above those that a tag can carry.
const HUGE_TAG: u8 = 0xFD;
/// The tag of exponent 0. Its neighbours up to the two escapes are the other small exponents.
const UNIT_TAG: i32 = 0xC0;
const WIDE_EXPONENT_BIAS: i32 = 0x8000;
/// Runs of zeros cost no bytes, so without this a short key could stand for a huge text.
const MAX_PAIRS: usize = MAX_KEY_BYTES;

/// The parts of a canonical number's text. Zero has no digits in either.
pub(crate) struct Canonical<'a> {
    negative: bool,
    whole: &'a [u8],
    fraction: &'a [u8],
}

impl<'a> Canonical<'a> {
    /// Splits `text` if it is a number in its one canonical spelling.
    #[inline]
    pub(crate) fn parse(text: &'a [u8]) -> Option<Canonical<'a>> {
        let (negative, digits) = match text {
            b"0" => {
                return Some(Canonical { negative: false, whole: &[], fraction: &[] });
            }
            [b'-', digits @ ..] => (true, digits),
            _ => (false, text),
        };
        if !matches!(digits.first(), Some(b'1'..=b'9' | b'.')) {
            return None;
        }
        let (whole, rest) =
            digits.split_at(digits.iter().take_while(|byte| byte.is_ascii_digit()).count());
        let fraction = match rest {
            [] => rest,
            [b'.', inner @ .., b'1'..=b'9'] if inner.iter().all(u8::is_ascii_digit) => &rest[1..],
            _ => return None,
        };
        Some(Canonical { negative, whole, fraction })
    }

    pub(super) fn compare(&self, other: &Canonical<'_>) -> Ordering {
        let magnitude = (self.whole.len(), self.whole, self.fraction).cmp(&(
            other.whole.len(),
            other.whole,
            other.fraction,
        ));
        let by_sign = other.negative.cmp(&self.negative);
        by_sign.then(if self.negative { magnitude.reverse() } else { magnitude })
    }
}

/// Appends a number. Returns false if it has more digits than a key may hold.
pub(super) fn encode(number: &Canonical<'_>, out: &mut Buffer) -> bool {
    let whole_pairs = number.whole.len().div_ceil(2);
    if whole_pairs + number.fraction.len().div_ceil(2) > MAX_PAIRS {
        return false;
    }
    let mut pairs = Buffer::new();
    for digits in number.whole.rchunks(2).rev() {
        pairs.push(digits.iter().fold(0, |pair, digit| pair * 10 + (digit - b'0')));
    }
    for digits in number.fraction.chunks(2) {
        pairs.push((digits[0] - b'0') * 10 + digits.get(1).map_or(0, |digit| digit - b'0'));
    }
    let leading_zeros = pairs.iter().take_while(|&&pair| pair == 0).count();
    let exponent = whole_pairs as i32 - leading_zeros as i32;
    encode_pairs(number.negative, exponent, &pairs[leading_zeros..], out);
    true
}

/// Appends an integer without making its text.
#[inline]
pub(super) fn encode_integer(negative: bool, mut magnitude: u64, out: &mut Buffer) {
    if let TinyVec::Inline(bytes) = out
        && !negative
        && (1..100_u64.pow(7)).contains(&magnitude)
        && bytes.len() + 8 <= bytes.capacity()
    {
        let (start, (encoded, length)) = (bytes.len(), encode_small(magnitude));
        bytes.set_len(start + 8);
        bytes[start..].copy_from_slice(&encoded.to_le_bytes());
        return bytes.set_len(start + length);
    }
    let mut pairs = [0; 10];
    let mut start = pairs.len();
    while magnitude > 0 {
        start -= 1;
        pairs[start] = (magnitude % 100) as u8;
        magnitude /= 100;
    }
    encode_pairs(negative, (pairs.len() - start) as i32, &pairs[start..], out);
}

/// The bytes of a positive integer of up to 14 digits, which most subscripts are, and their count.
#[inline(always)]
fn encode_small(mut magnitude: u64) -> (u64, usize) {
    let (mut encoded, mut length, mut tag) = (0, 1, UNIT_TAG as u64);
    while magnitude > 0 {
        let pair = magnitude % 100;
        if length > 1 || pair != 0 {
            encoded = encoded << 8 | (pair * 2 + u64::from(length > 1));
            length += 1;
        }
        (magnitude, tag) = (magnitude / 100, tag + 1);
    }
    (encoded << 8 | tag, length)
}

#[inline]
fn encode_pairs(negative: bool, exponent: i32, pairs: &[u8], out: &mut Buffer) {
    let Some(last) = pairs.iter().rposition(|&pair| pair != 0) else {
        return out.push(ZERO_TAG);
    };
    let mirror = if negative { 0xFF } else { 0 };
    let tag = (UNIT_TAG + exponent).clamp(TINY_TAG.into(), HUGE_TAG.into()) as u8;
    out.push(if negative { tag.wrapping_neg() } else { tag });
    if matches!(tag, TINY_TAG | HUGE_TAG) {
        let wide = (exponent + WIDE_EXPONENT_BIAS) as u16;
        out.extend_from_slice(&wide.to_be_bytes().map(|byte| byte ^ mirror));
    }
    // The low bit says that more follows, so a number sorts before its own extensions.
    for (index, pair) in pairs[..=last].iter().enumerate() {
        out.push((pair * 2 + u8::from(index < last)) ^ mirror);
    }
}

/// What precedes the digits of a number other than zero.
struct Head {
    mirror: u8,
    exponent: i32,
    len: usize,
}

#[inline]
fn read_head(encoded: &[u8]) -> Option<Head> {
    let first = *encoded.first()?;
    let (tag, mirror) = if first < ZERO_TAG { (first.wrapping_neg(), 0xFF) } else { (first, 0) };
    let (exponent, len) = match tag {
        TINY_TAG | HUGE_TAG => {
            let wide = u16::from_be_bytes([encoded.get(1)? ^ mirror, encoded.get(2)? ^ mirror]);
            (i32::from(wide) - WIDE_EXPONENT_BIAS, 3)
        }
        _ if (TINY_TAG..HUGE_TAG).contains(&tag) => (i32::from(tag) - UNIT_TAG, 1),
        _ => return None,
    };
    (exponent.unsigned_abs() as usize <= MAX_PAIRS).then_some(Head { mirror, exponent, len })
}

/// The length of the number at the start of `encoded`, if a whole one is there.
#[inline]
pub(super) fn encoded_len(encoded: &[u8]) -> Option<usize> {
    if encoded.first() == Some(&ZERO_TAG) {
        return Some(1);
    }
    let head = read_head(encoded)?;
    let last = encoded[head.len..].iter().position(|byte| (byte ^ head.mirror) & 1 == 0)?;
    Some(head.len + last + 1)
}

/// The text of a positive integer of up to 16 digits, which most subscripts are, and its length.
/// It is put together in a register: moving bytes that were stored one by one stalls the processor.
#[inline]
pub(super) fn decode_integer(encoded: &[u8]) -> Option<([u8; 16], usize)> {
    let (&tag, pairs) = encoded.split_first()?;
    if tag == ZERO_TAG {
        return Some((u128::from(b'0').to_le_bytes(), 1));
    }
    let exponent = usize::try_from(i32::from(tag) - UNIT_TAG).ok()?;
    if exponent > 8 || !(1..=exponent).contains(&pairs.len()) {
        return None;
    }
    let digits = pairs.iter().rev().fold(0, |later: u128, byte| {
        later << 16 | u128::from(byte / 2 % 10) << 8 | u128::from(byte / 20)
    });
    let leading_zero = usize::from(pairs[0] < 20);
    let text = (digits | u128::from_le_bytes([b'0'; 16])) >> (8 * leading_zero);
    Some((text.to_le_bytes(), 2 * exponent - leading_zero))
}

/// The integer at the start of `encoded` and its length, if it has 1 to 18 digits and no sign.
#[inline(always)]
pub(super) fn decode_small(encoded: &[u8]) -> Option<(u64, usize)> {
    let (&tag, pairs) = encoded.split_first()?;
    let exponent = usize::from(tag.checked_sub(UNIT_TAG as u8).filter(|it| (1..=9).contains(it))?);
    let mut number = 0;
    for (index, byte) in pairs.iter().take(exponent).enumerate() {
        number = number * 100 + u64::from(byte / 2);
        if byte & 1 == 0 {
            return Some(((index + 1..exponent).fold(number, |it, _| it * 100), index + 2));
        }
    }
    None
}

/// Appends the canonical text of one encoded number.
#[inline]
pub(super) fn decode(encoded: &[u8], text: &mut Buffer) {
    let Some(head) = read_head(encoded) else {
        return text.push(b'0');
    };
    if head.mirror != 0 {
        text.push(b'-');
    }
    let mut pairs = encoded[head.len..].iter().map(|byte| (byte ^ head.mirror) / 2);
    for position in 0..head.exponent {
        let pair = pairs.next().unwrap_or(0);
        if position > 0 || pair >= 10 {
            text.push(b'0' + pair / 10);
        }
        text.push(b'0' + pair % 10);
    }
    if pairs.len() > 0 {
        text.push(b'.');
        let leading_zeros = (head.exponent..0).map(|_| 0);
        for pair in leading_zeros.chain(pairs) {
            text.push(b'0' + pair / 10);
            text.push(b'0' + pair % 10);
        }
        if text.last() == Some(&b'0') {
            text.pop();
        }
    }
}
