//! Printing a list of transactions or changes.

use std::io::{IsTerminal, Write, stdout};

use anyhow::Result;
use jiff::tz::TimeZone;
use serde_json::Value;
use tlevel::journal::Listed;
use tlevel_formats::json;

use super::gaps::Gaps;
use crate::console::{output, progress};

/// How the entries of a list look.
pub struct Listing<T> {
    pub heading: String,
    pub to_row: fn(&T, &TimeZone) -> String,
    pub to_json: fn(&T) -> Value,
    /// The notice that takes the place of an empty table.
    pub if_empty: String,
}

impl<T> Listing<T> {
    pub fn print(
        self,
        list: impl Iterator<Item = tlevel::Result<Listed<T>>>,
        json: bool,
    ) -> Result<()> {
        let (mut out, mut gaps, zone) =
            (output::stdout(), Gaps::default(), tlevel_formats::zone::shown());
        let (mut bar, is_terminal) =
            (Some(progress::lines("reading the journal")), stdout().is_terminal());
        let mut heading = Some(self.heading);
        for listed in list {
            // Rows on the terminal are progress enough, and a bar would be drawn over them.
            bar.take_if(|_| is_terminal || !matches!(listed, Ok(Listed::Entry(_))));
            bar.iter().for_each(|bar| bar.inc(1));
            match listed? {
                Listed::Gap(gap) => gaps.tell(&mut out, &gap)?,
                Listed::Entry(entry) if json => {
                    json::write_line(&mut out, &(self.to_json)(&entry))?
                }
                Listed::Entry(entry) => {
                    for line in heading.take().into_iter().chain([(self.to_row)(&entry, &zone)]) {
                        writeln!(out, "{line}")?;
                    }
                }
            }
        }
        drop(bar);
        out.flush()?;
        if heading.is_some() && !json {
            output::notice(self.if_empty);
        }
        gaps.verdict()
    }
}
