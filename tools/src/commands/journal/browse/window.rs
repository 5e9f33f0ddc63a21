//! The few hundred rows around the cursor. The rest of the journal is never held or indexed.

use std::collections::VecDeque;
use std::ops::Range;

use tlevel::journal::{Filter, Item, Journal, Kind};
use tlevel::{Address, ConnectionId, Result, Timestamp};
use tlevel_formats::text;

use crate::commands::journal::render;

/// How many rows are kept ready on each side of the cursor.
const MARGIN_ROWS: usize = 200;
/// How much journal one step of reading covers at most.
const STEP_BYTES: u64 = 2 << 20;

/// The addresses of one step from `at` towards the end of `bounds`.
pub fn step_down(at: Address, bounds: &Range<Address>) -> Range<Address> {
    let end = at.max(bounds.start).get().saturating_add(STEP_BYTES);
    at..Address::new(end).min(bounds.end)
}

/// The addresses of one step back from `at`. The last goes to zero, to take in a damaged first file.
pub fn step_up(at: Address, bounds: &Range<Address>) -> Range<Address> {
    let start = at.get().saturating_sub(STEP_BYTES);
    Address::new(if start > bounds.start.get() { start } else { 0 })..at
}

pub fn within(filter: &Filter, range: &Range<Address>) -> Filter {
    filter.clone().from(range.start).to(Address::new(range.end.get().saturating_sub(1)))
}

pub fn after(address: Address) -> Address {
    Address::new(address.get().saturating_add(1))
}

pub struct Row {
    pub address: Address,
    /// `None` for a gap.
    pub head: Option<Head>,
    pub text: String,
}

#[derive(Clone, Copy)]
pub struct Head {
    pub time: Timestamp,
    pub connection: ConnectionId,
    pub transaction: Option<Address>,
    pub kind: Kind,
    pub is_compensation: bool,
}

impl Row {
    fn of(item: &Item<'_>) -> Self {
        let (head, text) = match item {
            Item::Gap(gap) => (None, text::printable(gap.to_string())),
            Item::Record(record) => {
                let head = Head {
                    time: record.time(),
                    connection: record.connection(),
                    transaction: record.transaction(),
                    kind: record.kind(),
                    is_compensation: record.is_compensation(),
                };
                (Some(head), render::indented(record))
            }
        };
        Self { address: item.address(), head, text }
    }
}

pub struct Window {
    pub journal: Journal,
    pub filter: Filter,
    /// The addresses of the whole journal.
    pub bounds: Range<Address>,
    /// The addresses whose rows are all here.
    covered: Range<Address>,
    pub rows: VecDeque<Row>,
    pub cursor: usize,
    /// The first row on the screen, or `None` to have the cursor's in the middle.
    pub top: Option<usize>,
}

impl Window {
    pub fn at_end(journal: Journal) -> Result<Self> {
        let (bounds, filter, rows) = (journal.addresses()?, Filter::new(), VecDeque::new());
        let covered = bounds.end..bounds.end;
        Ok(Self { journal, filter, bounds, covered, rows, cursor: 0, top: None })
    }

    pub fn current(&self) -> Option<&Row> {
        self.rows.get(self.cursor)
    }

    /// The cursor's address, or where the search for a row stands.
    pub fn place(&self) -> Address {
        self.current().map_or(self.covered.start, |row| row.address)
    }

    /// Puts the cursor on the first row from `address` on, or else on the last, once that is read.
    pub fn go_to(&mut self, address: Address) {
        let address = address.min(self.bounds.end);
        self.rows.clear();
        (self.covered, self.cursor, self.top) = (address..address, 0, None);
    }

    pub fn move_by(&mut self, rows: isize) {
        let last = self.rows.len().saturating_sub(1);
        self.cursor = self.cursor.saturating_add_signed(rows).min(last);
    }

    /// Puts the cursor on the newest row.
    pub fn keep_up(&mut self) -> Result<()> {
        if self.covered.end < self.bounds.end {
            self.read_down()?;
        }
        if self.covered.end < self.bounds.end {
            self.go_to(self.bounds.end);
        }
        self.move_by(isize::MAX);
        Ok(())
    }

    /// Reads one step on each side that is short of rows, and says if there was any.
    pub fn fill(&mut self) -> Result<bool> {
        let down =
            self.rows.len() - self.cursor < MARGIN_ROWS && self.covered.end < self.bounds.end;
        if down {
            self.read_down()?;
        }
        // Rows above must not take the cursor while it may still find its own below.
        let is_placed = !self.rows.is_empty() || self.covered.end >= self.bounds.end;
        let up = is_placed && self.cursor < MARGIN_ROWS && self.covered.start.get() > 0;
        if up {
            self.read_up()?;
        }
        self.trim();
        Ok(down || up)
    }

    fn read_down(&mut self) -> Result<()> {
        let step = step_down(self.covered.end, &self.bounds);
        let rows = self.read(&within(&self.filter, &step), &step, MARGIN_ROWS)?;
        let cut_at = rows.last().filter(|_| rows.len() >= MARGIN_ROWS);
        self.covered.end = cut_at.map_or(step.end, |last| after(last.address));
        self.rows.extend(rows);
        Ok(())
    }

    fn read_up(&mut self) -> Result<()> {
        let step = step_up(self.covered.start, &self.bounds);
        let filter = within(&self.filter, &step).last(MARGIN_ROWS as u64);
        let rows = self.read(&filter, &step, usize::MAX)?;
        let cut_at = rows.first().filter(|_| rows.len() >= MARGIN_ROWS);
        self.covered.start = match cut_at {
            Some(first) => first.address,
            None => self.above_gap(step.start)?,
        };
        self.cursor += rows.len().saturating_sub(self.rows.is_empty().into());
        self.top = self.top.filter(|_| !self.rows.is_empty()).map(|top| top + rows.len());
        rows.into_iter().rev().for_each(|row| self.rows.push_front(row));
        Ok(())
    }

    /// Where the rows go on upwards from `at`. The gap after a salvage is hundreds of steps long.
    fn above_gap(&self, at: Address) -> Result<Address> {
        Ok(match self.journal.read_from(at)?.next_item()? {
            Some(Item::Gap(gap)) => after(gap.start).min(at),
            _ => at,
        })
    }

    fn read(&self, filter: &Filter, step: &Range<Address>, limit: usize) -> Result<Vec<Row>> {
        let (mut reader, mut rows) = (self.journal.select(filter)?, Vec::new());
        while rows.len() < limit
            && let Some(item) = reader.next_item()?
        {
            // A gap that reaches into this step belongs to the one in which it starts.
            if step.contains(&item.address()) {
                rows.push(Row::of(&item));
            }
        }
        Ok(rows)
    }

    fn trim(&mut self) {
        let above = self.cursor.saturating_sub(3 * MARGIN_ROWS);
        if let Some(last) = self.rows.drain(..above).next_back() {
            self.covered.start = after(last.address);
            self.cursor -= above;
            self.top = self.top.map(|top| top.saturating_sub(above));
        }
        let kept = (self.cursor + 3 * MARGIN_ROWS).min(self.rows.len());
        if let Some(first) = self.rows.drain(kept..).next() {
            self.covered.end = first.address;
        }
    }
}
