//! Reading only the parts of a journal that a filter can match.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};

use tlevel_journal::{Address, FileReader, Frame, Scanner, Timestamp};

use super::reader::file_holding;
use super::{Filter, Item, Journal, Reader, Record};
use crate::data::error::Result;

/// After a frame this long, a search by time reads the next head alone, and not ahead of it.
const LONG_FRAME_BYTES: u64 = 16 << 10;
/// A step back of the clock that is no longer than this never hides a record from that search.
const CLOCK_SLACK_MICROS: i64 = 60_000_000;
/// How far a search from the end looks back at first. It doubles.
pub(super) const FIRST_WINDOW_BYTES: u64 = 32 << 10;
/// It stops doubling here while it finds records, since it holds their addresses.
const MAX_FRUITFUL_WINDOW_BYTES: u64 = 8 << 20;

pub(super) fn plus(address: Address, bytes: u64) -> Address {
    Address::new(address.get().saturating_add(bytes))
}

pub(super) fn minus(address: Address, bytes: u64) -> Address {
    Address::new(address.get().saturating_sub(bytes))
}

impl Journal {
    /// Reads the records that `filter` picks, in constant memory.
    ///
    /// Addresses, a transaction and [`Filter::last`] are found without reading the rest. A range of
    /// times is found by the time at the head of each frame, in whatever order those come. So
    /// records can be missed only if, within one write to the journal, the clock jumped into the
    /// range and out again by more than a minute.
    pub fn select(&self, filter: &Filter) -> Result<Reader> {
        let mut filter = filter.clone().from(filter.transaction.unwrap_or_default());
        if let Some(count) = filter.last.take() {
            filter = self.keep_last(filter, count)?;
        }
        Ok(self.read_from(filter.from)?.selecting(Selection::new(filter)))
    }

    /// A range that holds the address of every record that is there now. It reads only the end.
    pub fn addresses(&self) -> Result<Range<Address>> {
        self.despite_purges(|| self.find_addresses())
    }

    fn find_addresses(&self) -> Result<Range<Address>> {
        let Some(newest) = file_holding(self, Address::new(u64::MAX))? else {
            return Ok(Address::new(0)..Address::new(1));
        };
        // A tear can lie anywhere above the last proof of a sync, and the journal ends at it.
        let mut file = FileReader::open(&*self.directory.disk, newest)?;
        let mut end = proven_in(&mut file)?;
        let mut reader = self.read_from(end)?;
        while let Some(item) = reader.next_item()? {
            end = end.max(plus(item.address(), 1));
        }
        Ok(self.start()?..end)
    }

    /// Where the oldest readable file starts.
    pub(crate) fn start(&self) -> Result<Address> {
        let oldest = match &self.lone_file {
            Some(file) => Some(file.clone()),
            None => {
                self.readable_among(self.directory.numbers()?.into_iter()).next().transpose()?
            }
        };
        Ok(oldest.map_or(Address::new(0), |file| file.header.start))
    }

    /// Narrows `filter` to the addresses of its last `count` records.
    fn keep_last(&self, filter: Filter, mut count: u64) -> Result<Filter> {
        let whole = self.addresses()?;
        let filter = filter.to(minus(whole.end, 1));
        let (mut below, mut width) = (plus(filter.to, 1), FIRST_WINDOW_BYTES);
        while count > 0 {
            if below <= whole.start.max(filter.from) {
                return Ok(filter);
            }
            let window = filter.clone().from(minus(below, width)).to(minus(below, 1));
            let newest = newest_addresses(self.select(&window)?, count)?;
            count -= newest.len() as u64;
            below = newest.front().copied().filter(|_| count == 0).unwrap_or(window.from);
            width = width.saturating_mul(2);
            if !newest.is_empty() {
                width = width.min(MAX_FRUITFUL_WINDOW_BYTES);
            }
        }
        Ok(filter.from(below))
    }

    /// The addresses between which all that `filter` picks lies. Empty if there is nothing.
    pub(super) fn span(&self, filter: &Filter) -> Result<RangeInclusive<Address>> {
        let has_end = filter.until.is_some() || filter.transaction.is_some();
        if !has_end && filter.since.is_none() {
            return Ok(filter.from..=filter.to);
        }
        let mut reader = self.select(&filter.extent())?;
        let Some(first) = reader.next_item()?.map(|item| item.address()) else {
            return Ok(Address::new(u64::MAX)..=Address::new(0));
        };
        let mut last = if has_end { first } else { filter.to };
        while has_end && let Some(item) = reader.next_item()? {
            last = item.address();
        }
        Ok(first..=last)
    }
}

/// The addresses of a reader's last `count` records.
fn newest_addresses(mut reader: Reader, count: u64) -> Result<VecDeque<Address>> {
    let mut newest = VecDeque::new();
    while let Some(item) = reader.next_item()? {
        let Item::Record(record) = item else { continue };
        if newest.len() as u64 == count {
            newest.pop_front();
        }
        newest.push_back(record.address());
    }
    Ok(newest)
}

/// How far a file's last frame says that it was synced.
fn proven_in(file: &mut FileReader) -> Result<Address> {
    let start = file.segment().header.start;
    let last = file.frame_before(file.physical_end()?, start)?;
    Ok(last.map_or(start, |frame| frame.synced.clamp(start, frame.start)))
}

/// A filter at work in a reader.
#[derive(Debug)]
pub(super) struct Selection {
    filter: Filter,
    next_look: Address,
    /// Looks ahead in the scanner's file, up to the address that is proven synced.
    probe: Option<(FileReader, Address)>,
}

impl Selection {
    fn new(filter: Filter) -> Self {
        let by_time = filter.since.is_some() || filter.until.is_some();
        Self { filter, next_look: Address::new(if by_time { 0 } else { u64::MAX }), probe: None }
    }

    /// Whether nothing from `address` on can match.
    #[inline]
    pub fn is_over_at(&self, address: Address) -> bool {
        address > self.filter.to
    }

    /// Passes over what is not wanted, and says if the scanner's frame holds something that is.
    #[inline]
    pub fn advance(&mut self, scanner: &mut Scanner) -> Result<bool> {
        if scanner.position() >= self.next_look {
            self.leap(scanner)?;
        }
        let filter = &mut self.filter;
        Ok(scanner.find_in_frame(|raw| {
            let record = Record { raw };
            if let Some(id) = filter.transaction
                && record.transaction().unwrap_or(raw.address) == id
                && (record.transaction().is_none() || record.ends_transaction())
            {
                filter.to = filter.to.min(raw.address);
            }
            filter.matches(&record)
        }))
    }

    /// Jumps over the frames that are far from the wanted times. It looks at the head of every one,
    /// since the clock may have gone anywhere between two of them and come back.
    fn leap(&mut self, scanner: &mut Scanner) -> Result<()> {
        let Some(Frame { mut start, mut end, mut time, .. }) = scanner.frame() else {
            return Ok(());
        };
        while start <= self.filter.to && misses(&self.filter, time, time) {
            let (file, proven) = match &mut self.probe {
                Some(probe) if probe.0.segment().header == scanner.segment().header => probe,
                stale => {
                    let mut file = scanner.file();
                    let proven = proven_in(&mut file)?;
                    stale.insert((file, proven))
                }
            };
            if end >= *proven {
                break;
            }
            if end >= plus(start, LONG_FRAME_BYTES) {
                file.forget();
            }
            match file.skim(end)? {
                Some((next_end, next_time)) if misses(&self.filter, time, next_time) => {
                    (start, end, time) = (end, next_end, next_time);
                }
                _ => break,
            }
            scanner.jump_to(start);
        }
        // An unverified length may be wrong, so the next look does not wait for that end.
        self.next_look = scanner.frame().map_or(start, |frame| frame.end);
        Ok(())
    }
}

/// Whether a frame that starts and ends at these times is safely outside the filter's. The longer
/// it lasted, the longer a step back it could hide.
fn misses(filter: &Filter, start: Timestamp, end: Timestamp) -> bool {
    let (start, end) = (start.unix_micros(), end.unix_micros());
    let slack = end.saturating_sub(start).saturating_add(CLOCK_SLACK_MICROS);
    let early = filter.since.is_some_and(|since| end.saturating_add(slack) < since.unix_micros());
    let late = filter.until.is_some_and(|until| start.saturating_sub(slack) > until.unix_micros());
    start <= end && (early || late)
}
