//! Searches through the journal, a step at a time.

use std::fmt::Write;

use tlevel::journal::{Filter, Item, Record};
use tlevel::{Address, Result};

use super::window::{Window, step_down, step_up, within};

pub enum Goal {
    /// Any record that the filter picks.
    Any,
    /// A record with this text in its reference or its values, or of the type with this name.
    Text(String),
    /// The last record of a transaction.
    End,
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
            Self::Any => Box::new(|_| true),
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
