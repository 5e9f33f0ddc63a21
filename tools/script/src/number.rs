//! Decimal arithmetic.

use tlevel::Decimal;

use super::error::{Kind, Result, ScriptError};

/// What a `Decimal` always holds.
const DIGITS: usize = 28;
/// What a binary power is good for.
const POWER_DIGITS: usize = 15;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Modulo,
    Power,
}

fn too_large() -> ScriptError {
    Kind::MaxNumber.because("a number must be smaller than 7.9E28")
}

fn by_zero() -> ScriptError {
    Kind::Divide.because("division by zero")
}

fn leading_digits(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().take_while(|byte| byte.is_ascii_digit()).count()]
}

/// The number that any string starts with: `12abc` is 12, `abc` is 0, and `--1E3` is 1000.
pub fn at_start(bytes: &[u8]) -> Result<Decimal> {
    let signs = bytes.iter().take_while(|byte| b"+-".contains(byte)).count();
    let magnitude = unsigned(&bytes[signs..])?.0;
    let minuses = memchr::memchr_iter(b'-', &bytes[..signs]).count();
    Ok(if minuses % 2 == 1 { -magnitude } else { magnitude })
}

/// The number without a sign that `bytes` start with, and its length.
pub fn unsigned(bytes: &[u8]) -> Result<(Decimal, usize)> {
    let whole = leading_digits(bytes);
    let fraction = bytes[whole.len()..].strip_prefix(b".").map(leading_digits);
    let mut length = whole.len() + fraction.map_or(0, |digits| 1 + digits.len());
    let mut point = whole.len() as i64;
    if let [b'E' | b'e', rest @ ..] = &bytes[length..] {
        let sign = usize::from(matches!(rest, [b'+' | b'-', ..]));
        let digits = leading_digits(&rest[sign..]);
        if !digits.is_empty() {
            let size = String::from_utf8_lossy(digits).parse::<u32>().unwrap_or(u32::MAX);
            point += i64::from(size) * if rest[0] == b'-' { -1 } else { 1 };
            length += 1 + sign + digits.len();
        }
    }
    let digits = [whole, fraction.unwrap_or_default()].concat();
    let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
    Ok((from_digits(&digits[zeros..], point - zeros as i64)?, length))
}

/// `0.digits * 10^point`, where the first digit is not zero.
fn from_digits(digits: &[u8], point: i64) -> Result<Decimal> {
    if digits.is_empty() || point < -(DIGITS as i64) {
        return Ok(Decimal::ZERO);
    }
    if point > DIGITS as i64 + 1 {
        return Err(too_large());
    }
    let digit = |index: i64| digits.get(index as usize).map_or(0, |byte| i128::from(byte - b'0'));
    let with_scale = |scale: i64| {
        let kept = (0..point + scale).fold(0, |sum, index| sum * 10 + digit(index));
        let rounded = kept + i128::from(digit(point + scale) >= 5);
        Decimal::try_from_i128_with_scale(rounded, scale as u32).ok()
    };
    let finest =
        (digits.len() as i64 - point).clamp(0, (DIGITS as i64 + 1 - point).min(DIGITS as i64));
    (0..=finest).rev().find_map(with_scale).map(|it| it.normalize()).ok_or_else(too_large)
}

/// Rounds to `places` after the point, with halves away from zero.
pub fn round(number: Decimal, places: u32) -> Decimal {
    let Some(dropped) = number.scale().checked_sub(places) else { return number };
    let unit = 10_i128.pow(dropped);
    let kept = (number.mantissa() + number.mantissa().signum() * (unit / 2)) / unit;
    Decimal::try_from_i128_with_scale(kept, places).unwrap_or(number)
}

/// Shortens a fraction that never ends to the digits that 64 bits hold, as Caché does.
fn shorten(number: Decimal) -> Decimal {
    let fits = |rounded: &Decimal| i64::try_from(rounded.mantissa()).is_ok();
    let mut candidates = (0..=number.scale()).rev().map(|places| round(number, places));
    candidates.find(fits).unwrap_or(number)
}

pub fn apply(operator: Arithmetic, left: Decimal, right: Decimal) -> Result<Decimal> {
    use Arithmetic::{Add, Divide, Modulo, Multiply, Power, Quotient, Subtract};
    let result = match operator {
        Add => left.checked_add(right),
        Subtract => left.checked_sub(right),
        Multiply => left.checked_mul(right),
        Divide | Quotient | Modulo if right.is_zero() => return Err(by_zero()),
        Divide => left.checked_div(right).map(shorten),
        Quotient => divide_whole(left, right).0,
        Modulo => divide_whole(left, right).1.and_then(|rest| {
            let has_wrong_sign =
                !rest.is_zero() && rest.is_sign_negative() != right.is_sign_negative();
            if has_wrong_sign { rest.checked_add(right) } else { Some(rest) }
        }),
        Power => return power(left, right),
    };
    result.ok_or_else(too_large)
}

/// The whole quotient, if it fits, and the remainder. `Decimal`'s own round when the scales are far apart.
fn divide_whole(left: Decimal, right: Decimal) -> (Option<Decimal>, Option<Decimal>) {
    let scale = left.scale().max(right.scale());
    let Some(divisor) = right.mantissa().checked_mul(10_i128.pow(scale - right.scale())) else {
        return (Some(Decimal::ZERO), Some(left));
    };
    let (mut quotient, mut rest) = (Some(left.mantissa() / divisor), left.mantissa() % divisor);
    for _ in left.scale()..scale {
        quotient = quotient.and_then(|it| it.checked_mul(10)?.checked_add(rest * 10 / divisor));
        rest = rest * 10 % divisor;
    }
    let decimal = |digits, scale| Decimal::try_from_i128_with_scale(digits, scale).ok();
    (quotient.and_then(|digits| decimal(digits, 0)), decimal(rest, scale))
}

fn power(base: Decimal, exponent: Decimal) -> Result<Decimal> {
    if base.is_zero() && exponent < Decimal::ZERO {
        return Err(by_zero());
    }
    if exponent.is_integer() {
        let count = exponent.normalize().mantissa();
        let raised = |base| whole_power(base, count.unsigned_abs());
        let result = match count {
            0.. => raised(base),
            _ if base.abs() < Decimal::ONE => {
                Decimal::ONE.checked_div(base).and_then(raised).map(shorten)
            }
            _ => raised(base)
                .map_or(Some(Decimal::ZERO), |it| Decimal::ONE.checked_div(it))
                .map(shorten),
        };
        return result.ok_or_else(too_large);
    }
    if base < Decimal::ZERO {
        return Err(Kind::IllegalValue.because("a negative number has no fractional power"));
    }
    let binary = |number: Decimal| f64::try_from(number).map_err(|_| too_large());
    match binary(base)?.powf(binary(exponent)?) {
        result if result.is_finite() => {
            at_start(format!("{result:.*E}", POWER_DIGITS - 1).as_bytes())
        }
        _ => Err(too_large()),
    }
}

fn whole_power(base: Decimal, count: u128) -> Option<Decimal> {
    (0..u128::BITS - count.leading_zeros()).rev().try_fold(Decimal::ONE, |result, bit| {
        let squared = result.checked_mul(result)?;
        if count >> bit & 1 == 1 { squared.checked_mul(base) } else { Some(squared) }
    })
}
