//! Times as keys: seconds since 1970, with their fraction.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rust_decimal::Decimal;

use super::key::{TableKey, table_keys};
use crate::data::key::{Key, Subscripts};

const NANOS_PER_SECOND: u128 = 1_000_000_000;

/// A decimal has room for the nanoseconds of any `Duration`.
fn write_nanos(nanos: i128, key: &mut Key) {
    key.push(Decimal::try_from_i128_with_scale(nanos, 9).unwrap_or(Decimal::MAX));
}

fn read_nanos(parts: &mut Subscripts<'_>) -> Option<i128> {
    let seconds = Decimal::read_key(parts)?;
    seconds.mantissa().checked_mul(10_i128.pow(9_u32.checked_sub(seconds.scale())?))
}

fn duration(nanos: u128) -> Option<Duration> {
    let seconds = (nanos / NANOS_PER_SECOND).try_into().ok()?;
    Some(Duration::new(seconds, (nanos % NANOS_PER_SECOND) as u32))
}

fn unix_nanos(time: &SystemTime) -> i128 {
    match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    }
}

fn system_time(nanos: i128) -> Option<SystemTime> {
    let distance = duration(nanos.unsigned_abs())?;
    if nanos < 0 { UNIX_EPOCH.checked_sub(distance) } else { UNIX_EPOCH.checked_add(distance) }
}

table_keys! {
    Duration as "duration":
        |it, key| write_nanos(it.as_nanos() as i128, key),
        |parts| duration(read_nanos(parts)?.try_into().ok()?);
    SystemTime as "time":
        |it, key| write_nanos(unix_nanos(it), key), |parts| system_time(read_nanos(parts)?);
}

#[cfg(feature = "jiff")]
table_keys! {
    jiff::Timestamp as "time":
        |it, key| write_nanos(it.as_nanosecond(), key),
        |parts| Self::from_nanosecond(read_nanos(parts)?).ok();
    // As the number 20261225.
    jiff::civil::Date as "date":
        |it, key| key.push(
            i32::from(it.year()) * 10_000 + i32::from(it.month()) * 100 + i32::from(it.day())
        ),
        |parts| {
            let number = i32::read_key(parts)?;
            let (year, rest) = (number.div_euclid(10_000), number.rem_euclid(10_000));
            Self::new(year.try_into().ok()?, (rest / 100) as i8, (rest % 100) as i8).ok()
        };
}
