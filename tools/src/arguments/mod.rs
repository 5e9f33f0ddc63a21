//! Parsers for the kinds of argument that several commands take.

mod named;
mod stop;
pub mod table_key;
mod time;
pub mod when;

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use clap::error::ContextValue;
use tlevel::{Key, Settings, Timestamp};
use tlevel_formats::{text, zone};

pub use self::named::Named;
pub use self::stop::stop;
use self::time::{Clock, NoTime};
use crate::console::failure::Status;
use crate::destination::protected;

/// A reference to a stored node, such as `^Account(1,"balance")`.
pub fn reference(argument: &str) -> Result<Key, String> {
    let key = argument.parse::<Key>().map_err(|error| {
        let hint = match argument.split('(').next().is_some_and(|name| name.contains('_')) {
            true => "a table's global has periods for the underscores in its name: '^open.orders'",
            false => "single quotes keep a reference from the shell: '^Account(1,\"name\")'",
        };
        format!("{error}\n  {hint}")
    })?;
    if key.is_private() {
        return Err(
            "a private global lasts only as long as its connection; leave out the ||".into()
        );
    }
    Ok(key)
}

/// A number of bytes, such as `64K` or `1.5GiB`.
pub fn size(argument: &str) -> tlevel::Result<u64> {
    Settings::parse_size(argument)
}

/// A length of time, such as `500ms` or `2m`, and short enough to add to any clock.
pub fn duration(argument: &str) -> tlevel::Result<Duration> {
    Ok(Settings::parse_duration(argument)?.min(Duration::from_secs(u32::MAX.into())))
}

/// A moment, such as `10m ago`, `yesterday 9:30` or what `date` prints.
pub fn time(argument: &str) -> Result<Timestamp, NoTime> {
    let moment = Clock { now: jiff::Timestamp::now(), zone: zone::local() }.read(argument)?;
    Ok(Timestamp::from_unix_micros(moment.as_microsecond()))
}

/// Checks the name of a directory that the command makes if it is not there.
pub fn check_new_directory(path: &Path) -> Result<()> {
    if path.exists() { Ok(()) } else { check_destination(path) }
}

/// Checks the name of a directory that has to be new or empty.
pub fn check_destination(path: &Path) -> Result<()> {
    if path.as_os_str() == "-" {
        return Err(Status::Usage.error(
            "a database or a backup is a directory, so - cannot stand for a pipe here\n  \
             name a directory (./- for one called -); `tlevel export` and `tlevel import` use pipes",
        ));
    }
    // The library refuses one that exists and has anything in it.
    if path.exists() { Ok(()) } else { protected::refuse(path) }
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
    fn a_length_of_time_is_in_seconds_unless_it_has_a_unit() {
        for (spelling, millis) in [("0", 0), ("1.5", 1500), ("500ms", 500), ("2m", 120_000)] {
            assert_eq!(super::duration(spelling).map(|it| it.as_millis()).ok(), Some(millis));
        }
        for spelling in ["", "-1", "-1s", "nan", "soon"] {
            assert!(super::duration(spelling).is_err(), "{spelling}");
        }
    }

    #[test]
    fn sizes_count_in_powers_of_1024() {
        for spelling in ["16777216", "16M", "16MB", "16 MiB", "16384k"] {
            assert_eq!(super::size(spelling).ok(), Some(16 << 20), "{spelling}");
        }
        for spelling in ["", "-1", "lots", "99999999999T"] {
            assert!(super::size(spelling).is_err(), "{spelling}");
        }
    }
}
