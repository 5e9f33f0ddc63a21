//! The items of a list, and the values that they stand for.

use super::is_list;

/// A wide string holds a byte that is not UTF-8 as this plus the byte: a surrogate with no partner.
const STRAY_BYTE_BASE: u16 = 0xDC00;

/// One item of a list.
#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    /// The gap in `$lb(1,,3)`.
    Omitted,
    /// Latin-1 text, or a nested list.
    Narrow(Vec<u8>),
    /// UTF-16 text.
    Wide(Vec<u16>),
    /// A whole number.
    Integer(i64),
    /// `digits * 10^exponent`.
    Decimal {
        /// The digits, with the sign.
        digits: i64,
        /// The power of ten.
        exponent: i8,
    },
    /// A `$double`.
    Double(f64),
}

impl Item {
    /// A string, which may be a list. [`Item::value`] gives the same bytes back, whatever they are.
    pub fn string(value: &[u8]) -> Item {
        if is_kept_as_it_is(value) {
            return Item::Narrow(value.to_vec());
        }
        let mut units = Vec::new();
        for chunk in value.utf8_chunks() {
            units.extend(chunk.valid().encode_utf16());
            units.extend(chunk.invalid().iter().map(|&byte| STRAY_BYTE_BASE + u16::from(byte)));
        }
        match units.iter().map(|&unit| u8::try_from(unit)).collect::<Result<Vec<u8>, _>>() {
            Ok(latin1) if !is_kept_as_it_is(&latin1) => Item::Narrow(latin1),
            _ => Item::Wide(units),
        }
    }

    /// The number that `text` spells, such as `-1.50`. `None` if it is none, or has more
    /// significant digits than 64 bits hold.
    pub fn number(text: &[u8]) -> Option<Item> {
        let text = str::from_utf8(text).ok()?;
        let (sign, unsigned) = text.split_at(usize::from(text.starts_with('-')));
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = format!("{whole}{fraction}");
        if all.is_empty() || !all.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let significant = all.trim_end_matches('0');
        if significant.len() <= whole.len()
            && let Ok(integer) = format!("{sign}0{whole}").parse()
        {
            return Some(Item::Integer(integer));
        }
        Some(Item::Decimal {
            digits: format!("{sign}{significant}").parse().ok()?,
            exponent: (whole.len() as i64 - significant.len() as i64).try_into().ok()?,
        })
    }

    /// What `$LIST` returns: a canonical number, UTF-8 text or a nested list. `None` if omitted.
    pub fn value(&self) -> Option<Vec<u8>> {
        Some(match self {
            Item::Omitted => return None,
            Item::Narrow(bytes) if is_kept_as_it_is(bytes) => bytes.clone(),
            Item::Narrow(latin1) => {
                latin1.iter().copied().map(char::from).collect::<String>().into()
            }
            Item::Wide(units) => from_utf16(units),
            Item::Integer(integer) => integer.to_string().into(),
            Item::Decimal { digits, exponent } => decimal_text(*digits, *exponent).into(),
            Item::Double(double) => double_text(*double).into(),
        })
    }
}

/// Whether it is ASCII, a list, or an error's `%Status`, which is `"0 "` and a list.
fn is_kept_as_it_is(bytes: &[u8]) -> bool {
    bytes.is_ascii() || is_list(bytes) || bytes.strip_prefix(b"0 ").is_some_and(is_list)
}

fn from_utf16(units: &[u16]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for decoded in char::decode_utf16(units.iter().copied()) {
        let offset = |unit: u16| unit.wrapping_sub(STRAY_BYTE_BASE);
        match decoded.map_err(|error| u8::try_from(offset(error.unpaired_surrogate()))) {
            Ok(character) => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            Err(Ok(stray @ 0x80..)) => bytes.push(stray),
            Err(_) => bytes.extend("\u{FFFD}".bytes()),
        }
    }
    bytes
}

fn decimal_text(digits: i64, exponent: i8) -> String {
    let (sign, magnitude) = (if digits < 0 { "-" } else { "" }, digits.unsigned_abs());
    let places = usize::from(exponent.unsigned_abs());
    if digits == 0 {
        return "0".to_owned();
    }
    if exponent >= 0 {
        return format!("{digits}{}", "0".repeat(places));
    }
    let padded = format!("{magnitude:0places$}");
    let (whole, fraction) = padded.split_at(padded.len() - places);
    format!("{sign}{whole}.{fraction}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

fn double_text(double: f64) -> String {
    let text = double.to_string().to_uppercase();
    if double != 0.0 && double.abs() < 1.0 { text.replacen("0.", ".", 1) } else { text }
}
