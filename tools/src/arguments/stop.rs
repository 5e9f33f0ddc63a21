//! Where a restore stops: an address, a time or a marker, told apart by how they look.

use std::path::Path;

use anyhow::Result;
use jiff::civil;
use tlevel::journal::Journal;
use tlevel::{Address, Until};

use super::NoTime;
use super::when::has_marker;
use crate::console::failure::Status;
use crate::console::output;

/// `journal` is where the markers are, if they can be looked up at little cost.
pub fn stop(text: &str, journal: Option<&Path>) -> Result<Until> {
    if let Some(marker) = text.strip_prefix("mark:") {
        return Ok(Until::Mark(marker.into()));
    }
    if let Ok(address) = text.parse() {
        return Ok(Until::Address(Address::new(address)));
    }
    match super::time(text) {
        Err(NoTime::Unrecognized) => Ok(Until::Mark(text.into())),
        Ok(time) if is_always_a_time(text.trim()) => Ok(Until::Time(time)),
        _ if journal.map_or(Ok(false), |path| has_marker(&Journal::open(path)?, text))? => {
            output::notice(format_args!("{text:?} is taken as the marker with that text"));
            Ok(Until::Mark(text.into()))
        }
        Ok(time) => Ok(Until::Time(time)),
        Err(problem) => Err(Status::Usage.error(format!(
            "cannot stop at {text:?}: {problem}\n  nothing was restored; a marker is written mark:TEXT"
        ))),
    }
}

/// Release 1 took only these spellings for times. Any other, such as what `date` prints, named a
/// marker there, and so still does if there is one.
fn is_always_a_time(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_digit() || ":.,-Tt ".contains(c);
    let is_iso = text.parse::<civil::DateTime>().is_ok() || text.parse::<civil::Time>().is_ok();
    text == "now"
        || text.ends_with("ago")
        || text.parse::<jiff::Timestamp>().is_ok()
        || (is_iso && text.chars().all(is_plain))
}
