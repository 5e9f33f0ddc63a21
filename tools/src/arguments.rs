//! Parsers for the kinds of argument that several commands take.

use std::time::Duration;

use clap::error::ContextValue;
use jiff::{Span, ZonedDateTime, civil};
use tlevel::{Key, Timestamp};

use crate::text;

/// A reference to a stored node, such as `^Account(1,"balance")`.
pub fn reference(argument: &str) -> Result<Key, String> {
    let key = argument.parse::<Key>().map_err(|error| {
        format!("{error}\n  single quotes keep a reference from the shell: '^Account(1,\"name\")'")
    })?;
    if key.is_private() {
        return Err(
            "a private global lasts only as long as its connection; leave out the ||".into()
        );
    }
    Ok(key)
}

/// A number of bytes, such as `65536`, `64K` or `1.5GiB`. Every unit is a power of 1,024.
pub fn size(argument: &str) -> Result<u64, String> {
    let parser = parse_size::Config::new().with_binary();
    parser.parse_size(argument).map_err(|_| "expected a size such as 512K, 16MiB or 2G".into())
}

/// A length of time: a number of seconds, or one with units such as `500ms` or `2m`.
pub fn duration(argument: &str) -> Result<Duration, String> {
    let parsed = match argument.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => argument.parse::<jiff::SignedDuration>().ok().and_then(|it| it.try_into().ok()),
    };
    let longest = Duration::from_secs(u32::MAX.into());
    Ok(parsed.ok_or("expected a length of time such as 0, 10, 500ms or 2m")?.min(longest))
}

/// A moment: `now`, `10m ago`, a time of day, or ISO 8601 in local time or with an offset.
pub fn time(argument: &str) -> Result<Timestamp, String> {
    let moment = time_as_of(argument.trim(), &ZonedDateTime::now())?;
    Ok(Timestamp::from_unix_micros(moment.as_microsecond()))
}

fn time_as_of(argument: &str, now: &ZonedDateTime) -> Result<jiff::Timestamp, String> {
    const EXPECTED: &str =
        "expected a time such as '10m ago', 14:30, 2026-12-21T14:30 or 2026-12-21T14:30+01:00";
    if argument == "now" {
        return Ok(now.timestamp());
    }
    if argument.ends_with("ago") {
        let then = argument.parse::<Span>().and_then(|span| now.checked_add(span));
        return then.map(|then| then.timestamp()).map_err(|_| EXPECTED.into());
    }
    if let Ok(exact) = argument.parse() {
        return Ok(exact);
    }
    // The local parsers would drop an offset or a zone, and would take an address for a date.
    let local = match argument.split_once(['T', 't', ' ']) {
        _ if argument.contains(['+', '[']) => None,
        Some((_, time)) if time.contains('-') => None,
        _ if argument.matches('-').count() == 2 => argument.parse::<civil::DateTime>().ok(),
        None if argument.contains(':') && !argument.contains('-') => {
            argument.parse::<civil::Time>().ok().map(|time| now.date().to_datetime(time))
        }
        _ => None,
    };
    now.time_zone().to_ambiguous_timestamp(local.ok_or(EXPECTED)?).unambiguous().map_err(|_| {
        "the local clock skips or repeats that time; add an offset, such as +01:00".into()
    })
}

/// Escapes control characters in the arguments that a usage error quotes.
pub fn defuse(mut error: clap::Error) -> clap::Error {
    let quoted: Vec<_> = error
        .context()
        .filter_map(|(kind, value)| match value {
            ContextValue::String(value) => Some((kind, text::printable(value))),
            _ => None,
        })
        .collect();
    for (kind, value) in quoted {
        error.insert(kind, ContextValue::String(value));
    }
    error
}

#[cfg(test)]
mod tests {
    #[test]
    fn times_are_relative_local_or_exact_and_never_guessed() {
        let zone = jiff::tz::TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let now =
            "2026-12-21T12:00:00Z".parse::<jiff::Timestamp>().unwrap().to_zoned_datetime(zone);
        let read = |text| super::time_as_of(text, &now).map(|time| time.to_string());
        for (spelling, expected) in [
            ("now", "2026-12-21T12:00:00Z"),
            ("10m ago", "2026-12-21T11:50:00Z"),
            ("1 day 2 hours ago", "2026-12-20T10:00:00Z"),
            ("09:30", "2026-12-21T08:30:00Z"),
            ("2026-07-01", "2026-06-30T22:00:00Z"),
            ("2026-12-01 14:30:05.123", "2026-12-01T13:30:05.123Z"),
            ("2026-12-01T14:30-05:00", "2026-12-01T19:30:00Z"),
            ("2026-12-01T14:30:00Z", "2026-12-01T14:30:00Z"),
        ] {
            assert_eq!(read(spelling).as_deref(), Ok(expected), "{spelling}");
        }
        for spelling in ["", "ago", "10m", "1230", "20261221", "2026-13-01", "14:30-05:00"] {
            assert!(read(spelling).unwrap_err().starts_with("expected"), "{spelling}");
        }
        assert!(read("2026-10-25T02:30").unwrap_err().contains("add an offset"));
    }

    #[test]
    fn a_length_of_time_is_in_seconds_unless_it_has_a_unit() {
        for (spelling, millis) in [("0", 0), ("1.5", 1500), ("500ms", 500), ("2m", 120_000)] {
            assert_eq!(super::duration(spelling).map(|it| it.as_millis()), Ok(millis));
        }
        for spelling in ["", "-1", "-1s", "nan", "soon"] {
            assert!(super::duration(spelling).is_err(), "{spelling}");
        }
    }

    #[test]
    fn sizes_count_in_powers_of_1024() {
        for spelling in ["16777216", "16M", "16MB", "16 MiB", "16384k"] {
            assert_eq!(super::size(spelling), Ok(16 << 20), "{spelling}");
        }
        for spelling in ["", "-1", "lots", "99999999999T"] {
            assert!(super::size(spelling).is_err(), "{spelling}");
        }
    }
}
