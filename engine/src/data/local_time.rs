//! Times in messages.

use jiff::tz::TimeZone;
use tlevel_journal::Timestamp;

/// RFC 3339 in the local zone, which the command's reports use too. The offset is always there, so
/// the text is right even where that zone is unknown.
pub(crate) fn show(time: Timestamp, decimals: usize) -> String {
    let instant = jiff::Timestamp::from_microsecond(time.unix_micros()).unwrap_or_default();
    format!("{:.decimals$}", instant.display_with_offset(TimeZone::system().to_offset(instant)))
}
