//! Searches through the journal, a step at a time.

use std::fmt::Write;

use tlevel::journal::{Filter, Item, Record};
use tlevel::{Address, Result, Timestamp};

use super::window::{Window, step_down, step_up, within};

/// A clock that goes back by less than this has not misled anyone who types a time.
const CLOCK_SLACK_MICROS: i64 = 1_000_000;

pub enum Goal {
    /// The earliest record that the filter picks. It is the first, unless the clock was set back.
    Earliest(Earliest),
    /// A record with this text in its reference or its values, or of the type with this name.
    Text(String),
    /// The last record of a transaction.
    End,
}

#[derive(Default)]
pub struct Earliest {
    found: Option<(Address, Timestamp)>,
    /// The first record, if a later one is earlier.
    pub passed: Option<Address>,
}

impl Earliest {
    /// The latest time of a record that would do better than the one found.
    fn limit(&self) -> Timestamp {
        let micros =
            |(_, time): (_, Timestamp)| time.unix_micros().saturating_sub(CLOCK_SLACK_MICROS);
        Timestamp::from_unix_micros(self.found.map_or(i64::MAX, micros))
    }

    /// Looks through the records that `filter` picks. The limit lets the reader skip most.
    fn search(&mut self, window: &Window, filter: Filter) -> Result<()> {
        let mut reader = window.journal.select(&filter.until(self.limit()))?;
        while let Some(item) = reader.next_item()? {
            if let Item::Record(record) = item
                && record.time() <= self.limit()
            {
                let before = self.found.replace((record.address(), record.time()));
                self.passed = self.passed.or(before.map(|(address, _)| address));
            }
        }
        Ok(())
    }
}

pub struct Seek {
    pub goal: Goal,
    pub filter: Filter,
    pub backwards: bool,
    /// Forwards, the next address to look at. Backwards, the last one looked at.
    pub at: Address,
}

pub enum Progress {
    Found(Address),
    Going,
    NotFound,
}

impl Seek {
    pub fn step(&mut self, window: &Window) -> Result<Progress> {
        let take_step = if self.backwards { step_up } else { step_down };
        let step = take_step(self.at, &window.bounds);
        if let Goal::Earliest(earliest) = &mut self.goal {
            if step.is_empty() {
                return Ok(earliest
                    .found
                    .map_or(Progress::NotFound, |(at, _)| Progress::Found(at)));
            }
            earliest.search(window, within(&self.filter, &step))?;
            self.at = step.end;
            return Ok(Progress::Going);
        }
        if step.is_empty() {
            return Ok(Progress::NotFound);
        }
        let mut is_goal = self.goal.test();
        let (mut reader, mut found) = (window.journal.select(&within(&self.filter, &step))?, None);
        while (self.backwards || found.is_none())
            && let Some(item) = reader.next_item()?
        {
            if matches!(&item, Item::Record(record) if is_goal(record)) {
                found = Some(item.address());
            }
        }
        self.at = if self.backwards { step.start } else { step.end };
        Ok(found.map_or(Progress::Going, Progress::Found))
    }
}

impl Goal {
    fn test(&self) -> Box<dyn FnMut(&Record<'_>) -> bool + '_> {
        match self {
            Self::Earliest(_) => Box::new(|_| true),
            Self::End => Box::new(|record| record.ends_transaction()),
            Self::Text(text) => {
                let (in_value, mut reference) = (Filter::new().containing(text), String::new());
                Box::new(move |record| {
                    reference.clear();
                    in_value.matches(record)
                        || record.kind().name() == text
                        || record.key().is_some_and(|key| {
                            write!(reference, "{key}").is_ok() && reference.contains(text)
                        })
                })
            }
        }
    }
}
