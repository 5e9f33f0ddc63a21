//! One subscript of a key, and the types that can be one.

use std::borrow::Cow;
use std::cmp::Ordering;

use rust_decimal::Decimal;

use super::number::{self, Canonical};
use super::{Buffer, encoding};
use crate::data::value::ToValue;

/// A subscript taken out of a key. Subscripts compare as the database orders them: the empty one,
/// then numbers by value, then the rest by bytes.
///
/// `Display` shows it as it stands in a reference: `7`, `"balance"`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Subscript {
    text: Buffer,
    is_number: bool,
}

impl Subscript {
    /// The subscript that `value` becomes in a key.
    pub fn new(value: impl ToSubscript) -> Subscript {
        let text = Buffer::from(&value.to_value()[..]);
        Subscript { is_number: Canonical::parse(&text).is_some(), text }
    }

    /// A string's bytes, or a number's canonical text.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.text
    }

    /// Whether this is a canonical number, and so sorts by value.
    #[inline]
    pub fn is_number(&self) -> bool {
        self.is_number
    }
}

impl Ord for Subscript {
    fn cmp(&self, other: &Subscript) -> Ordering {
        match (Canonical::parse(&self.text), Canonical::parse(&other.text)) {
            (Some(left), Some(right)) => left.compare(&right),
            _ => {
                let class =
                    |subscript: &Subscript| (!subscript.text.is_empty(), !subscript.is_number);
                (class(self), &self.text).cmp(&(class(other), &other.text))
            }
        }
    }
}

impl PartialOrd for Subscript {
    fn partial_cmp(&self, other: &Subscript) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl ToValue for Subscript {
    fn to_value(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(&self.text)
    }
}

/// The iterator that [`Key::subscripts`](super::Key::subscripts) returns.
#[derive(Clone, Debug)]
pub struct Subscripts<'a> {
    encoded: &'a [u8],
}

impl<'a> Subscripts<'a> {
    pub(super) fn new(encoded: &'a [u8]) -> Subscripts<'a> {
        Subscripts { encoded }
    }

    #[inline]
    pub(crate) fn is_finished(&self) -> bool {
        self.encoded.is_empty()
    }

    /// Takes the next subscript only if it is a positive integer that is quick to read.
    #[inline(always)]
    pub(crate) fn next_small_integer(&mut self) -> Option<u64> {
        let (number, length) = number::decode_small(self.encoded)?;
        self.encoded = &self.encoded[length..];
        Some(number)
    }

    /// The bytes of a [`Text`].
    #[inline]
    pub(crate) fn next_text(&mut self) -> Option<Vec<u8>> {
        let (first, rest) = self.encoded.split_at(encoding::next_boundary(self.encoded, 0)?);
        self.encoded = rest;
        encoding::decode_string(Text::LEAD, first)
    }
}

impl Iterator for Subscripts<'_> {
    type Item = Subscript;

    #[inline(always)]
    fn next(&mut self) -> Option<Subscript> {
        let (first, rest) = self.encoded.split_at(encoding::next_boundary(self.encoded, 0)?);
        self.encoded = rest;
        if let Some((digits, length)) = number::decode_integer(first) {
            let mut array = [0; _];
            *array.first_chunk_mut()? = digits;
            return Some(Subscript {
                text: Buffer::from_array_len(array, length),
                is_number: true,
            });
        }
        let mut text = Buffer::new();
        let is_number = encoding::decode(first, &mut text);
        Some(Subscript { text, is_number })
    }
}

/// What can be a subscript: integers, [`Decimal`], strings, bytes, [`Subscript`], and references to them.
///
/// Text that is a canonical number is that number. The trait is sealed.
pub trait ToSubscript: Encode {}

impl<T: Encode + ?Sized> ToSubscript for T {}

/// Public in name only: no path outside the crate leads here.
pub trait Encode: ToValue {
    /// Appends the encoded subscript. Returns false if no key could hold it.
    #[inline(always)]
    fn encode(&self, out: &mut Buffer) -> bool {
        encoding::encode_text(&self.to_value(), out)
    }
}

impl Encode for str {}
impl Encode for String {}
impl Encode for [u8] {}
impl<const N: usize> Encode for [u8; N] {}
impl Encode for Vec<u8> {}
impl Encode for Decimal {}
impl Encode for Subscript {}
impl Encode for i128 {}
impl Encode for u128 {}

impl<T: Encode + ?Sized> Encode for &T {
    #[inline(always)]
    fn encode(&self, out: &mut Buffer) -> bool {
        (**self).encode(out)
    }
}

macro_rules! encode_integers {
    ($($integer:ty)*) => {$(
        impl Encode for $integer {
            #[inline]
            fn encode(&self, out: &mut Buffer) -> bool {
                let wide = *self as i128;
                number::encode_integer(wide < 0, wide.unsigned_abs() as u64, out);
                true
            }
        }
    )*};
}
encode_integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);

/// Bytes that sort as bytes. A space goes before them, so that no number is spelled, here or in an
/// exported file.
pub(crate) struct Text<'a>(pub &'a [u8]);

impl Text<'_> {
    const LEAD: u8 = b' ';
}

impl ToValue for Text<'_> {
    fn to_value(&self) -> Cow<'_, [u8]> {
        [&[Self::LEAD], self.0].concat().into()
    }
}

impl Encode for Text<'_> {
    #[inline(always)]
    fn encode(&self, out: &mut Buffer) -> bool {
        encoding::encode_string(Some(Self::LEAD), self.0, out)
    }
}
