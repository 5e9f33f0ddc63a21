//! A moment of a database's past: an address, a time or a marker, told apart by how they look.

use std::path::Path;
use std::str::FromStr;

use anyhow::Result;
use tlevel::journal::Journal;
use tlevel::{Address, Error, PastObstacle, When};

use super::NoTime;
use crate::console::failure::Status;
use crate::console::output;

/// For `--help`.
pub const WHEN_HELP: &str = "WHEN is a time ('10m ago', 14:30, 'yesterday 9:00'), an address (the state \
just before it),\nor the text of a marker (the newest such; mark:TEXT if it looks like a time or a number).";

#[derive(Clone, PartialEq)]
pub struct WhenArgument {
    text: String,
    /// `None` for what can only be a marker.
    reading: Option<When>,
}

impl FromStr for WhenArgument {
    type Err = NoTime;

    fn from_str(text: &str) -> Result<Self, NoTime> {
        let reading = match (text.strip_prefix("mark:"), text.parse()) {
            (Some(marker), _) => Some(When::Mark(marker.into())),
            (_, Ok(address)) => Some(When::Address(Address::new(address))),
            _ => match super::time(text) {
                Ok(time) => Some(When::Time(time)),
                Err(NoTime::Unrecognized) => None,
                Err(doubtful) => return Err(doubtful),
            },
        };
        Ok(Self { text: text.into(), reading })
    }
}

impl WhenArgument {
    /// As it looks, so that a time is always a time.
    pub fn by_looks(&self, journal: &Journal) -> Result<When> {
        match &self.reading {
            Some(when) => Ok(when.clone()),
            None => self.as_marker(journal)?.ok_or_else(|| {
                Status::Usage.error(format!(
                    "{:?} is no marker in the journal that is kept (`tlevel journal dump DB --type \
                     MARK` lists them)\n  {}, or an address",
                    self.text,
                    NoTime::Unrecognized
                ))
            }),
        }
    }

    /// For the database at `path`. A word such as `monday` names a marker if there is one.
    pub fn resolve(&self, path: &Path) -> Result<When> {
        let is_word = self.text != "now" && !self.text.contains(|it: char| it.is_ascii_digit());
        let time = match &self.reading {
            None => return self.by_looks(&Journal::open(path)?),
            Some(When::Time(time)) => *time,
            Some(when) => return Ok(when.clone()),
        };
        if is_word && let Some(marker) = self.as_marker(&Journal::open(path)?)? {
            output::notice(format_args!("{:?} is taken as the marker with that text", self.text));
            return Ok(marker);
        }
        if time.unix_micros() > jiff::Timestamp::now().as_microsecond() {
            output::notice(format_args!("{} is in the future", When::Time(time)));
        }
        Ok(When::Time(time))
    }

    /// As [`resolve`](Self::resolve), for a command that changes data and so must not guess.
    pub fn resolve_surely(&self, path: &Path) -> Result<When> {
        let when = self.resolve(path)?;
        let is_doubtful = !matches!(when, When::Mark(_)) && !self.text.contains(' ');
        if is_doubtful && self.as_marker(&Journal::open(path)?)?.is_some() {
            return Err(Status::Usage.error(format!(
                "{0:?} is both a marker and {when}\n  nothing was changed; write mark:{0} for the \
                 marker, or spell the other in another way",
                self.text
            )));
        }
        Ok(when)
    }

    fn as_marker(&self, journal: &Journal) -> Result<Option<When>> {
        Ok(has_marker(journal, &self.text)?.then(|| When::Mark(self.text.clone())))
    }
}

pub(super) fn has_marker(journal: &Journal, text: &str) -> Result<bool> {
    match journal.address_of(&When::Mark(text.into())) {
        Err(Error::CannotReadPast(it)) if it.obstacle == PastObstacle::NoSuchMarker => Ok(false),
        found => Ok(found.map(|_| true)?),
    }
}

/// As [`WhenArgument::resolve`], for an option.
pub fn resolve(argument: &Option<WhenArgument>, path: &Path) -> Result<Option<When>> {
    argument.as_ref().map(|argument| argument.resolve(path)).transpose()
}
