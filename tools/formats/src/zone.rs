//! The local time zone. One that cannot be read never passes for UTC.

use std::sync::Once;
use std::{env, fs, io};

use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};

const SYSTEM_ZONE: &str = "/etc/localtime";

/// The zone that gives a local time its meaning, or why that is not known.
pub fn local() -> Result<TimeZone, String> {
    if let Some(zone) = TimeZone::try_system().ok().filter(|zone| !zone.is_unknown()) {
        return Ok(zone);
    }
    let setting = match (env::var_os("TZ"), fs::symlink_metadata(SYSTEM_ZONE)) {
        (Some(name), _) => format!("TZ={name:?}"),
        (None, _) if cfg!(windows) => "the system's setting".to_owned(),
        // A system that names no zone, as many containers do, runs on UTC.
        (None, Err(error)) if error.kind() == io::ErrorKind::NotFound => return Ok(TimeZone::UTC),
        (None, _) => SYSTEM_ZONE.to_owned(),
    };
    Err(format!(
        "{setting} is an unknown time zone (TZ takes a name such as Europe/Berlin, or a whole rule \
         such as CET-1CEST,M3.5.0,M10.5.0/3)"
    ))
}

/// The zone that reports are in. A backup must not fail for want of one, so [`place`] only warns.
pub fn shown() -> TimeZone {
    local().unwrap_or(TimeZone::unknown())
}

/// `instant` in `zone`, for showing.
pub fn place(instant: Timestamp, zone: &TimeZone) -> ZonedDateTime {
    static WARNED: Once = Once::new();
    if zone.is_unknown() {
        let warn = |problem| log::warn!("{problem}; times are shown in UTC");
        WARNED.call_once(|| local().err().into_iter().for_each(warn));
    }
    instant.to_zoned_datetime(zone.clone())
}

/// A time that reads back as the same moment: it has an offset wherever it needs one.
pub fn show(instant: Timestamp, zone: &TimeZone, with_milliseconds: bool) -> String {
    let local = place(instant, zone);
    let format = if with_milliseconds { "%Y-%m-%d %H:%M:%S%.3f" } else { "%Y-%m-%d %H:%M:%S" };
    match zone.is_unknown() || zone.to_ambiguous_timestamp(local.datetime()).is_ambiguous() {
        true => format!("{}{}", local.strftime(format), local.strftime("%:z")),
        false => local.strftime(format).to_string(),
    }
}
