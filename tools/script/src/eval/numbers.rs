//! Numbers as text.

use tlevel::Decimal;

use super::parts::repeated;
use crate::error::{Kind, Result};
use crate::number;
use crate::value::{Unit, Value};

/// With exactly so many decimals, and a zero before the point.
fn fixed(number: Decimal, places: i64) -> Result<String> {
    let places = usize::try_from(places)
        .map_err(|_| Kind::Function.because("the number of decimals cannot be negative"))?;
    let rounded = number::round(number, places.min(Decimal::MAX_SCALE as usize) as u32).normalize();
    let point = if rounded.scale() == 0 && places > 0 { "." } else { "" };
    let zeros = repeated(b"0", places - rounded.scale() as usize)?;
    Ok(format!("{rounded}{point}{}", String::from_utf8_lossy(&zeros)))
}

pub fn justify(value: &Value, width: i64, places: Option<i64>) -> Result<Value> {
    let text = match places {
        Some(places) => Value::joined(&[fixed(value.to_number()?, places)?.as_bytes()])?,
        None => value.clone(),
    };
    let spaces = usize::try_from(width).unwrap_or(0).saturating_sub(text.count(&Unit::Character));
    Value::joined(&[&repeated(b" ", spaces)?, &text.bytes()])
}

pub fn format(number: Decimal, codes: &[u8], places: Option<i64>) -> Result<Value> {
    let codes = codes.to_ascii_uppercase();
    let has = |code: u8| codes.contains(&code);
    if codes.iter().any(|code| !b"+-,.LTP".contains(code))
        || has(b'P') && b"+-LT".iter().any(|it| has(*it))
    {
        return Err(Kind::Function
            .because("the codes of $FNUMBER are , or . and either P or some of + - L and T")
            .numbered(2));
    }
    let text = places
        .map_or_else(|| Ok(Value::Number(number).to_text()), |places| fixed(number, places))?;
    let (is_negative, digits) = (text.starts_with('-'), text.trim_start_matches('-'));
    let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
    let (separator, point) =
        if has(b'.') { (".", ",") } else { (if has(b',') { "," } else { "" }, ".") };
    let groups = Vec::from_iter(whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy));
    let body = groups.join(separator) + &fraction.replace('.', point);
    let sign = match is_negative {
        true if !has(b'-') => "-",
        false if has(b'+') && digits.contains(|digit| ('1'..='9').contains(&digit)) => "+",
        _ => "",
    };
    let text = match (has(b'P'), has(b'T')) {
        (true, _) if is_negative => format!("({body})"),
        (true, _) => format!(" {body} "),
        (_, true) => format!("{body}{sign:1}"),
        _ => format!("{sign}{body}"),
    };
    Value::joined(&[text.as_bytes()])
}

/// -1 cuts the fraction off.
pub fn normalize(number: Decimal, places: i64) -> Result<Decimal> {
    match places {
        -1 => Ok(number.trunc()),
        0.. => Ok(number::round(number, places.min(Decimal::MAX_SCALE.into()) as u32)),
        _ => Err(Kind::Function.because("the number of decimals must be -1 or more")),
    }
}

/// The number that all of `text` spells, if it lies within `bounds` once it is rounded.
pub fn checked(
    text: &[u8],
    places: Option<i64>,
    bounds: [Option<Decimal>; 2],
) -> Result<Option<Decimal>> {
    let unsigned = &text[text.iter().take_while(|byte| b"+-".contains(byte)).count()..];
    let has_digit = matches!(unsigned, [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]);
    if !has_digit || !number::unsigned(unsigned).is_ok_and(|(_, length)| length == unsigned.len()) {
        return Ok(None);
    }
    let number = number::at_start(text)?;
    let number = places.map_or(Ok(number), |places| normalize(number, places))?;
    let [least, most] = bounds;
    Ok((least.is_none_or(|it| it <= number) && most.is_none_or(|it| number <= it))
        .then_some(number))
}

/// `$NUMBER`, whose `format` has the number of decimals, and a comma if that is the point.
pub fn parse(text: &[u8], format: &[u8], bounds: [Option<Decimal>; 2]) -> Result<Option<Decimal>> {
    let (text, format) =
        (String::from_utf8_lossy(text), String::from_utf8_lossy(format).to_uppercase());
    let text = text.trim();
    let signed =
        match text.strip_prefix('(').and_then(|it| it.strip_suffix(')')).or(text.strip_suffix('-'))
        {
            Some(magnitude) => format!("-{magnitude}"),
            None => text.strip_suffix('+').unwrap_or(text).to_owned(),
        };
    let (separator, point) = if format.contains(',') { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = signed.split_once(point).unwrap_or((&signed, ""));
    let is_grouped = whole.split(separator).skip(1).all(|group| group.len() == 3)
        && !whole.starts_with(separator);
    let plain =
        whole.replace(separator, "") + if signed.contains(point) { "." } else { "" } + fraction;
    let places = format.replace([',', '.', 'I'], "").parse().ok();
    let number = checked(plain.as_bytes(), places, bounds)?;
    Ok(number.filter(|it| is_grouped && (it.is_integer() || !format.contains('I'))))
}
