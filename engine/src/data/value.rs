//! Values are bytes. Numbers are stored as their canonical decimal text.

use std::borrow::Cow;

use rust_decimal::Decimal;

use super::error::{Error, Result};
use super::key::{Canonical, Key};
use super::limits::MAX_BIT_POSITION;

/// What can be stored in a node: strings, bytes, integers, [`Decimal`], and `bool` as 0 or 1.
pub trait ToValue {
    /// The bytes to store. A number gives its canonical text, such as `12`, `.5` or `-.5`.
    fn to_value(&self) -> Cow<'_, [u8]>;
}

/// What a node's bytes can be read as.
///
/// ```
/// # use tlevel::*;
/// # let dir = tempfile::tempdir()?;
/// # let db = Database::open(dir.path().join("shop.db"))?;
/// # let mut conn = db.connect();
/// #[derive(Debug, PartialEq)]
/// struct Colour([u8; 3]);
///
/// impl ToValue for Colour {
///     fn to_value(&self) -> std::borrow::Cow<'_, [u8]> {
///         self.0.to_value()
///     }
/// }
///
/// impl FromValue for Colour {
///     fn from_value(bytes: &[u8]) -> Option<Self> {
///         bytes.try_into().ok().map(Colour)
///     }
/// }
///
/// conn.set(&key!("Paint", 1), Colour([255, 128, 0]))?;
/// assert_eq!(conn.get_as(&key!("Paint", 1))?, Some(Colour([255, 128, 0])));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait FromValue: Sized {
    /// The value that is stored as exactly these bytes, if there is one: `12abc`, `012` and `1.5`
    /// are not integers.
    fn from_value(bytes: &[u8]) -> Option<Self>;
}

impl<T: ToValue + ?Sized> ToValue for &T {
    #[inline]
    fn to_value(&self) -> Cow<'_, [u8]> {
        (**self).to_value()
    }
}

macro_rules! byte_values {
    ($($bytes:ty),*) => {$(
        impl ToValue for $bytes {
            #[inline]
            fn to_value(&self) -> Cow<'_, [u8]> {
                Cow::Borrowed(self.as_ref())
            }
        }
    )*};
}
byte_values!(str, String, [u8], Vec<u8>);

impl<const N: usize> ToValue for [u8; N] {
    #[inline]
    fn to_value(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(self)
    }
}

impl FromValue for Vec<u8> {
    fn from_value(bytes: &[u8]) -> Option<Self> {
        Some(bytes.to_vec())
    }
}

impl FromValue for String {
    fn from_value(bytes: &[u8]) -> Option<Self> {
        str::from_utf8(bytes).ok().map(str::to_owned)
    }
}

impl ToValue for bool {
    fn to_value(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(if *self { b"1" } else { b"0" })
    }
}

impl FromValue for bool {
    fn from_value(bytes: &[u8]) -> Option<Self> {
        matches!(bytes, b"0" | b"1").then(|| bytes == b"1")
    }
}

macro_rules! integer_values {
    ($($integer:ty)*) => {$(
        impl ToValue for $integer {
            #[inline]
            fn to_value(&self) -> Cow<'_, [u8]> {
                Cow::Owned(itoa::Buffer::new().format(*self).into())
            }
        }

        impl FromValue for $integer {
            #[inline]
            fn from_value(bytes: &[u8]) -> Option<Self> {
                Canonical::parse(bytes)?;
                str::from_utf8(bytes).ok()?.parse().ok()
            }
        }
    )*};
}
integer_values!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

impl ToValue for Decimal {
    fn to_value(&self) -> Cow<'_, [u8]> {
        Cow::Owned(canonical(*self).into_bytes())
    }
}

impl FromValue for Decimal {
    fn from_value(bytes: &[u8]) -> Option<Self> {
        numeric_prefix(bytes).filter(|&number| canonical(number).as_bytes() == bytes)
    }
}

#[inline]
pub(crate) fn typed<T: FromValue>(key: &Key, value: Option<Vec<u8>>) -> Result<Option<T>> {
    let wrong_type = || {
        let path = std::any::type_name::<T>();
        let name_start =
            path.split('<').next().and_then(|path| path.rfind(':')).map_or(0, |colon| colon + 1);
        Error::WrongType { key: Box::new(key.clone()), wanted: &path[name_start..] }
    };
    value.map(|value| T::from_value(&value).ok_or_else(wrong_type)).transpose()
}

/// A bit's position, counted from 1, as an index.
pub(crate) fn bit_index(position: u64) -> Result<u32> {
    match position {
        1..=MAX_BIT_POSITION => Ok(position as u32 - 1),
        _ => Err(Error::BitPosition(position)),
    }
}

/// A number's one spelling: no zero before the point or at the end of the fraction, and no `-0`.
pub(crate) fn canonical(number: Decimal) -> String {
    let mut text = number.normalize().to_string();
    let first_digit = usize::from(text.starts_with('-'));
    if text[first_digit..].starts_with("0.") {
        text.remove(first_digit);
    }
    text
}

/// The number that M reads at the start of any string: `12abc` is 12, `abc` is 0, `1E3` is 1000.
///
/// Fractional digits that a [`Decimal`] cannot hold are rounded. `None` if the number is too large.
pub(crate) fn numeric_prefix(bytes: &[u8]) -> Option<Decimal> {
    let (signs, rest) = split_run(bytes, |byte| matches!(byte, b'+' | b'-'));
    let (whole, rest) = split_run(rest, u8::is_ascii_digit);
    let (fraction, rest) = match rest {
        [b'.', rest @ ..] => split_run(rest, u8::is_ascii_digit),
        _ => (&[][..], rest),
    };
    let mut exponent = written_exponent(rest) - fraction.len() as i64;
    let mut mantissa: i128 = 0;
    for digit in whole.iter().chain(fraction) {
        if mantissa < i128::MAX / 100 {
            mantissa = mantissa * 10 + i128::from(digit - b'0');
        } else {
            exponent += 1;
        }
    }
    let magnitude = nearest_decimal(mantissa, exponent)?;
    let negative = signs.iter().filter(|&&sign| sign == b'-').count() % 2 == 1;
    Some(if negative { -magnitude } else { magnitude }.normalize())
}

fn split_run(bytes: &[u8], wanted: fn(&u8) -> bool) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().take_while(|byte| wanted(byte)).count())
}

fn written_exponent(bytes: &[u8]) -> i64 {
    let (sign, rest) = match bytes {
        [b'E' | b'e', b'-', rest @ ..] => (-1, rest),
        [b'E' | b'e', b'+', rest @ ..] | [b'E' | b'e', rest @ ..] => (1, rest),
        _ => return 0,
    };
    let (digits, _) = split_run(rest, u8::is_ascii_digit);
    let capped = |sum: i64, digit: &u8| (sum * 10 + i64::from(digit - b'0')).min(i32::MAX.into());
    sign * digits.iter().fold(0, capped)
}

/// `mantissa * 10^exponent`, rounded half up.
fn nearest_decimal(mut mantissa: i128, mut exponent: i64) -> Option<Decimal> {
    let mut rounded = mantissa;
    while rounded > Decimal::MAX.mantissa()
        || (rounded > 0 && exponent < -i64::from(Decimal::MAX_SCALE))
    {
        rounded = (mantissa + 5) / 10;
        mantissa /= 10;
        exponent += 1;
    }
    if rounded == 0 {
        return Some(Decimal::ZERO);
    }
    let power = u32::try_from(exponent.unsigned_abs()).ok()?;
    if exponent < 0 {
        Decimal::try_from_i128_with_scale(rounded, power).ok()
    } else {
        Decimal::try_from_i128_with_scale(rounded.checked_mul(10_i128.checked_pow(power)?)?, 0).ok()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn any_string_has_the_numeric_reading_of_m() {
        for (text, number) in [
            ("12abc", "12"),
            ("abc", "0"),
            ("", "0"),
            (" 1", "0"),
            ("1E3", "1000"),
            ("1e3", "1000"),
            ("1E", "1"),
            ("E5", "0"),
            ("25E-3x", ".025"),
            ("-+-007.50.1", "7.5"),
            ("-0.5", "-.5"),
            ("-0", "0"),
            ("1E-99999999999999999999", "0"),
            ("0E99999999999999999999", "0"),
            (".66666666666666666666666666666666666666666666", ".6666666666666666666666666667"),
            ("79228162514264337593543950335", "79228162514264337593543950335"),
        ] {
            assert_eq!(
                numeric_prefix(text.as_bytes()).map(canonical).as_deref(),
                Some(number),
                "{text}"
            );
        }
    }

    #[test]
    fn a_number_too_large_has_no_reading() {
        for text in
            ["1E29", "79228162514264337593543950336", "-1E99999999999999999999", &"9".repeat(99)]
        {
            assert_eq!(numeric_prefix(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn typed_reads_refuse_what_is_not_exactly_such_a_value() {
        for text in
            ["", "+1", "01", "-0", "1.0", "0.5", "1E3", "12abc", ".00000000000000000000000000001"]
        {
            assert_eq!(i64::from_value(text.as_bytes()), None, "{text}");
            assert_eq!(Decimal::from_value(text.as_bytes()), None, "{text}");
            assert_eq!(bool::from_value(text.as_bytes()), None, "{text}");
        }
        assert_eq!(u8::from_value(b"256"), None);
        assert_eq!(String::from_value(b"\xFF"), None);
    }

    proptest! {
        #[test]
        fn numbers_come_back_from_their_canonical_text(integer: i128, scale in 0..=28_u32, flag: bool) {
            let decimal = Decimal::from_i128_with_scale(integer >> 33, scale);
            prop_assert!(Canonical::parse(&decimal.to_value()).is_some());
            prop_assert_eq!(Decimal::from_value(&decimal.to_value()), Some(decimal));
            prop_assert_eq!(i128::from_value(&integer.to_value()), Some(integer));
            prop_assert_eq!(bool::from_value(&flag.to_value()), Some(flag));
        }
    }
}
