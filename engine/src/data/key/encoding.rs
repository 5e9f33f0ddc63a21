//! Subscripts as bytes that sort with `memcmp`. docs/format.md has the layout.

use super::number::{self, Canonical};
use super::{Buffer, MAX_KEY_BYTES};

const EMPTY_TAG: u8 = 0x01;
const STRING_TAG: u8 = 0xFE;
const STRING_END: u8 = 0x00;
/// Inside a string, 0x00 and 0x01 become this byte and their value plus one.
const ESCAPE: u8 = 0x01;

/// Appends the subscript with this text. Returns false if no key could hold it.
#[inline(always)]
pub(super) fn encode_text(text: &[u8], out: &mut Buffer) -> bool {
    if text.is_empty() {
        out.push(EMPTY_TAG);
        return true;
    }
    if let Some(number) = Canonical::parse(text) {
        return number::encode(&number, out);
    }
    encode_string(None, text, out)
}

/// Appends `lead` and `text` as one string, even if that spells a number.
#[inline(always)]
pub(super) fn encode_string(lead: Option<u8>, text: &[u8], out: &mut Buffer) -> bool {
    if text.len() > MAX_KEY_BYTES {
        return false;
    }
    out.push(STRING_TAG);
    lead.into_iter().for_each(|byte| out.push(byte));
    if text.iter().all(|&byte| byte > ESCAPE) {
        out.extend_from_slice(text);
    } else {
        encode_escaped(text, out);
    }
    out.push(STRING_END);
    true
}

#[cold]
fn encode_escaped(text: &[u8], out: &mut Buffer) {
    for &byte in text {
        if byte <= ESCAPE {
            out.extend_from_slice(&[ESCAPE, byte + 1]);
        } else {
            out.push(byte);
        }
    }
}

/// Appends the text of one encoded subscript to `text`, and tells whether it is a number.
#[inline]
pub(super) fn decode(encoded: &[u8], text: &mut Buffer) -> bool {
    match encoded {
        [EMPTY_TAG] => false,
        [STRING_TAG, body @ .., STRING_END] if body.iter().all(|&byte| byte != ESCAPE) => {
            text.extend_from_slice(body);
            false
        }
        [STRING_TAG, body @ .., STRING_END] => {
            let mut bytes = body.iter().copied();
            while let Some(byte) = bytes.next() {
                let escaped = if byte == ESCAPE { bytes.next() } else { None };
                text.push(escaped.map_or(byte, |next| next.wrapping_sub(1)));
            }
            false
        }
        _ => {
            number::decode(encoded, text);
            true
        }
    }
}

/// What follows `lead` in one encoded subscript, if that is a string which starts with it.
#[inline]
pub(super) fn decode_string(lead: u8, encoded: &[u8]) -> Option<Vec<u8>> {
    let [STRING_TAG, first, body @ .., STRING_END] = encoded else { return None };
    if !body.contains(&ESCAPE) {
        return (*first == lead).then(|| body.to_vec());
    }
    let mut text = Buffer::new();
    decode(encoded, &mut text);
    text.strip_prefix(&[lead]).map(<[u8]>::to_vec)
}

/// The length of the name and its terminator; of all the bytes if there is no terminator.
#[inline]
pub(crate) fn global_len(encoded: &[u8]) -> usize {
    encoded.iter().position(|&byte| byte == 0).map_or(encoded.len(), |end| end + 1)
}

/// The end of the subscript that starts at `from`, or `None` if no whole subscript starts there.
#[inline]
pub(crate) fn next_boundary(encoded: &[u8], from: usize) -> Option<usize> {
    let rest = encoded.get(from..)?;
    let len = match *rest.first()? {
        EMPTY_TAG => 1,
        STRING_TAG => rest.iter().position(|&byte| byte == STRING_END)? + 1,
        _ => number::encoded_len(rest)?,
    };
    Some(from + len)
}

/// The encoded lengths of the global, of each further ancestor, and of the key itself.
#[inline]
pub(crate) fn boundaries(encoded: &[u8]) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(global_len(encoded)), |&from| next_boundary(encoded, from))
}

/// The encoded length of the parent, or 0 for a global's top node.
pub(crate) fn parent_len(encoded: &[u8]) -> usize {
    boundaries(encoded).take_while(|&end| end < encoded.len()).last().unwrap_or(0)
}

/// The encoded length of the deepest node that contains both keys, or 0 if their globals differ.
pub(crate) fn common_ancestor_len(a: &[u8], b: &[u8]) -> usize {
    let shared = a.iter().zip(b).take_while(|(x, y)| x == y).count();
    boundaries(a).take_while(|&end| end <= shared).last().unwrap_or(0)
}
