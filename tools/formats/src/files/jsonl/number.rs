//! A JSON number as canonical text. It never passes through a float, so no digit is lost.

/// Keeps a few bytes from standing for a huge text. Every double is within it.
const MAX_EXPONENT: u32 = 1000;

/// `0.50` is `.5`, and `1e3` is `1000`.
pub(super) fn canonical(text: &str) -> Result<String, String> {
    let (sign, unsigned) = text.split_at(usize::from(text.starts_with('-')));
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    let magnitude = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let has_leading_zero = whole.len() > 1 && whole.starts_with('0');
    if has_leading_zero || ![whole, fraction, magnitude].into_iter().all(is_digits) {
        return Err("this is not a JSON number; put it in quotes to keep its spelling".to_owned());
    }
    let Some(shift) = magnitude.parse().ok().filter(|&shift: &u32| shift <= MAX_EXPONENT) else {
        return Err(format!("the exponent is past the limit of {MAX_EXPONENT}"));
    };

    let zeros = "0".repeat(shift as usize);
    let (digits, point) = match exponent.starts_with('-') {
        true => ([&zeros, whole, fraction].concat(), whole.len()),
        false => ([whole, fraction, &zeros].concat(), whole.len() + zeros.len()),
    };
    Ok(match (digits[..point].trim_start_matches('0'), digits[point..].trim_end_matches('0')) {
        ("", "") => "0".to_owned(),
        (whole, "") => [sign, whole].concat(),
        (whole, fraction) => [sign, whole, ".", fraction].concat(),
    })
}
