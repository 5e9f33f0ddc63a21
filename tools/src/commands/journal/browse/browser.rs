//! The browser's state, and what it can be asked to do.

use anyhow::{Result, anyhow, bail};
use tlevel::Address;
use tlevel::journal::{Filter, Item, Journal, Kind, Reader};

use super::detail::Detail;
use super::prompt::{self, Prompt};
use super::seek::{Earliest, Goal, Progress, Seek};
use super::window::{Window, after};
use crate::arguments;
use crate::commands::journal::filters::Filters;

/// How many new records are looked at between two keys.
const NEWS_PER_STEP: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Screen {
    Records,
    /// The detail alone, scrolled down by this many lines.
    Detail(usize),
    Help,
}

pub struct Browser {
    pub title: String,
    pub window: Window,
    pub detail: Detail,
    /// Stands at the journal's end, to notice new records.
    news: Reader,
    /// The filter in words. Empty if there is none.
    pub filter_text: String,
    pub search_text: String,
    pub seek: Option<Seek>,
    pub prompt: Option<Prompt>,
    pub message: Option<String>,
    pub screen: Screen,
    /// How many rows the list has on the screen.
    pub page_rows: usize,
    pub following: bool,
    pub is_reading: bool,
    pub done: bool,
}

impl Browser {
    pub fn open(journal: Journal, title: String, filters: &Filters) -> Result<Self> {
        let window = Window::at_end(journal)?;
        let mut browser = Self {
            title,
            news: window.journal.read_from(window.bounds.end)?,
            window,
            detail: Detail::default(),
            filter_text: String::new(),
            search_text: String::new(),
            seek: None,
            prompt: None,
            message: None,
            screen: Screen::Records,
            page_rows: 1,
            following: false,
            is_reading: false,
            done: false,
        };
        let text = if *filters == Filters::default() { "" } else { "from the command line" };
        browser.use_filters(filters, text)?;
        Ok(browser)
    }

    /// Does a short step of the reading that is due, and says if more may be.
    pub fn work(&mut self) -> bool {
        self.is_reading = self.try_work().unwrap_or_else(|error| {
            (self.message, self.seek) = (Some(error.to_string()), None);
            false
        });
        self.is_reading
    }

    fn try_work(&mut self) -> Result<bool> {
        let is_behind = self.read_news()?;
        self.go_on_seeking()?;
        if self.following {
            self.window.keep_up()?;
        }
        let has_filled = self.window.fill()?;
        let is_looking = self.detail.show(&self.window)?;
        Ok(is_behind || has_filled || is_looking || self.seek.is_some())
    }

    fn read_news(&mut self) -> Result<bool> {
        for _ in 0..NEWS_PER_STEP {
            let Some(item) = self.news.next_item()? else { return Ok(false) };
            self.window.bounds.end = self.window.bounds.end.max(after(item.address()));
        }
        Ok(true)
    }

    fn go_on_seeking(&mut self) -> Result<()> {
        let Some(mut seek) = self.seek.take() else { return Ok(()) };
        match (seek.step(&self.window)?, &seek.goal) {
            (Progress::Going, _) => self.seek = Some(seek),
            (Progress::Found(address), Goal::End) => self.reveal(address)?,
            (Progress::Found(address), Goal::Earliest(Earliest { passed: Some(first), .. })) => {
                self.message =
                    Some(format!("the clock was set back: later times start at {first} too"));
                self.window.go_to(address);
            }
            (Progress::Found(address), _) => self.window.go_to(address),
            (Progress::NotFound, Goal::End) => bail!("the journal has no end of this transaction"),
            (Progress::NotFound, Goal::Earliest(_)) => bail!("no record is that late"),
            (Progress::NotFound, Goal::Text(text)) => match seek.backwards {
                true => bail!("{text} is not found above; n looks below"),
                false => bail!("{text} is not found below; N looks above"),
            },
        }
        Ok(())
    }

    /// Goes to a record, and drops the filter if that hides it.
    fn reveal(&mut self, address: Address) -> Result<()> {
        let mut reader = self.window.journal.select(&Filter::new().from(address).to(address))?;
        let Some(Item::Record(record)) = reader.next_item()? else {
            bail!("the record at {address} is not in the journal that can be read");
        };
        if !self.window.filter.matches(&record) {
            self.set_filter("")?;
            self.message = Some("the filter hid this record, and is now off".into());
        }
        self.window.go_to(address);
        Ok(())
    }

    pub fn set_filter(&mut self, text: &str) -> Result<()> {
        self.use_filters(&prompt::filters(text)?, text)
    }

    fn use_filters(&mut self, filters: &Filters, text: &str) -> Result<()> {
        let mut unlimited = filters.clone();
        unlimited.last = None;
        let mut filter = unlimited.to_filter(&self.window.journal)?;
        if filters.last.is_some() {
            let mut reader =
                self.window.journal.select(&filters.to_filter(&self.window.journal)?)?;
            let first = reader.next_item()?.map(|item| item.address());
            filter = filter.from(first.unwrap_or(self.window.bounds.end));
        }
        let place = self.window.current().map_or(self.window.bounds.end, |row| row.address);
        (self.window.filter, self.filter_text) = (filter, text.into());
        self.window.go_to(place);
        Ok(())
    }

    pub fn search(&mut self, backwards: bool) -> Result<()> {
        if self.search_text.is_empty() {
            bail!("press / to say what to search for");
        }
        let (goal, place) = (Goal::Text(self.search_text.clone()), self.window.place());
        let at = if backwards { place } else { after(place) };
        self.seek = Some(Seek { goal, filter: self.window.filter.clone(), backwards, at });
        Ok(())
    }

    pub fn go_to_place(&mut self, text: &str) -> Result<()> {
        if let Ok(address) = text.parse() {
            self.window.go_to(Address::new(address));
            return Ok(());
        }
        let time = arguments::time(text).map_err(|problem| anyhow!(problem))?;
        let filter = self.window.filter.clone().since(time);
        let goal = Goal::Earliest(Earliest::default());
        self.seek = Some(Seek { goal, filter, backwards: false, at: Address::new(0) });
        Ok(())
    }

    /// The id of the cursor's transaction, and the type of the cursor's record.
    fn transaction(&self) -> Result<(Address, Kind)> {
        let head = self.window.current().and_then(|row| row.head);
        let found = head.and_then(|head| Some((head.transaction?, head.kind)));
        found.ok_or_else(|| anyhow!("this record is in no transaction"))
    }

    /// From a transaction's begin to its end, and from anywhere else in it to its begin.
    pub fn jump(&mut self) -> Result<()> {
        let (id, Kind::Begin) = self.transaction()? else {
            return self.reveal(self.transaction()?.0);
        };
        let filter = Filter::new().transaction(id);
        self.seek = Some(Seek { goal: Goal::End, filter, backwards: false, at: id });
        Ok(())
    }

    /// Shows the cursor's transaction alone, or everything again.
    pub fn toggle_transaction(&mut self) -> Result<()> {
        let text = format!("--txn {}", self.transaction()?.0);
        self.set_filter(if self.filter_text == text { "" } else { &text })
    }
}
