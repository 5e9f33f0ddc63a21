//! Sizes and lengths of time, as people write them. Settings and the command's flags share these.

use std::time::Duration;

use jiff::{Span, SpanRelativeTo};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

pub(crate) const A_SIZE: &str = "a size like 64MiB, 512K or 1.5G";
pub(crate) const A_TIME: &str = "a time like 7d, 1h 30m or 500ms, in units no longer than weeks";

const SIZE_UNITS: &[(&str, u64)] =
    &[("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10), ("B", 1)];
const TIME_UNITS: &[(&str, u64)] = &[("d", 86_400), ("h", 3600), ("m", 60), ("s", 1)];

/// A parsed value, and a warning if the user may have meant something else.
pub(crate) struct Reading<T> {
    value: T,
    doubt: Option<String>,
}

impl<T> Reading<T> {
    /// The value, with any doubt logged after `context`.
    pub fn accept(self, context: &str) -> T {
        if let Some(doubt) = self.doubt {
            log::warn!("{context}{doubt}");
        }
        self.value
    }
}

pub(crate) fn size(text: &str) -> Option<Reading<u64>> {
    let text = text.trim();
    let value = parse_size::Config::new().with_binary().parse_size(text).ok()?;
    let is_bare = value > 0 && !text.ends_with(char::is_alphabetic);
    let doubt = is_bare.then(|| {
        format!(
            "{text} has no unit, so it is taken as bytes; write one, as in {text}B or {text}MiB"
        )
    });
    Some(Reading { value, doubt })
}

pub(crate) fn duration(text: &str) -> Option<Reading<Duration>> {
    let text = text.trim();
    let bare = text.parse().map(Duration::from_secs).ok();
    if let Some(value) = bare.or_else(|| Duration::try_from_secs_f64(text.parse().ok()?).ok()) {
        let doubt = (!value.is_zero()).then(|| {
            format!(
                "{text} has no unit, so it is taken as seconds; write one, as in {text}s or {text}d"
            )
        });
        return Some(Reading { value, doubt });
    }
    let lower = text.to_ascii_lowercase();
    let value = in_one_unit(&lower).or_else(|| {
        let span: Span = lower.parse().ok()?;
        span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.try_into().ok()
    })?;
    let doubt = (text.ends_with('M') && !lower.contains('t')).then(|| {
        format!("{text} is taken as minutes, not months; write m for minutes, or d for days")
    });
    Some(Reading { value, doubt })
}

/// A `Span` has no fractions of a day, and a smaller range.
fn in_one_unit(text: &str) -> Option<Duration> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
    let (_, unit_seconds) = TIME_UNITS.iter().find(|(name, _)| *name == unit)?;
    let seconds = number.trim_end().parse::<Decimal>().ok()?.checked_mul((*unit_seconds).into())?;
    let nanoseconds = seconds.fract().checked_mul(1_000_000_000.into())?;
    Some(Duration::new(seconds.trunc().to_u64()?, nanoseconds.trunc().to_u32()?))
}

pub(crate) fn show_size(bytes: u64) -> String {
    show(bytes, SIZE_UNITS)
}

pub(crate) fn show_seconds(seconds: u64) -> String {
    show(seconds, TIME_UNITS)
}

/// A whole number and one unit, which is all that release 1 reads.
fn show(amount: u64, units: &[(&str, u64)]) -> String {
    let unit = units.iter().find(|(_, size)| amount > 0 && amount.is_multiple_of(*size));
    unit.map_or_else(|| amount.to_string(), |(unit, size)| format!("{}{unit}", amount / size))
}
