//! From a time or a marker to an address, and how far back the journal reaches.

use memchr::memmem::Finder;
use tlevel_journal::{Address, Header, Timestamp};

use super::clock::Reach;
use super::reader::file_holding;
use super::select::{FIRST_WINDOW_BYTES, minus, plus};
use super::{Item, Journal, Kind};
use crate::data::error::{Error, Result};
use crate::data::past::{Moment, PastObstacle, When};

impl Journal {
    /// The address that `when` stands for: what had committed by then has its last record before it.
    ///
    /// It fails with [`Error::CannotReadPast`] if the journal starts later, or has no such marker.
    pub fn address_of(&self, when: &When) -> Result<Address> {
        let address = match when {
            When::Address(address) => Some(*address),
            When::Time(time) => self.address_of_time(*time)?,
            When::Mark(text) => match self.newest_marker(text)? {
                None => return Err(PastObstacle::NoSuchMarker.of(when, None)),
                marker => marker,
            },
        };
        match address {
            Some(address) if self.cut_off_at()?.is_none_or(|cut| cut.address <= address) => {
                Ok(address)
            }
            _ => Err(self.refuse(when, PastObstacle::Purged, &[])),
        }
    }

    /// Where the oldest file starts, unless the database began there with nothing.
    pub(crate) fn cut_off_at(&self) -> Result<Option<Moment>> {
        let is_first = |header: &Header| {
            header.start == Header::FIRST_ADDRESS && header.lineage.parent.is_none()
        };
        let oldest = self.oldest_header()?.filter(|header| !is_first(header));
        let time = |header: &Header| header.past.latest_time.unwrap_or(header.created);
        Ok(oldest.map(|header| Moment { address: header.start, time: time(&header) }))
    }

    /// Whether `address` is in the oldest file, and there have been older ones.
    pub(crate) fn is_in_oldest_of_rest(&self, address: Address) -> Result<bool> {
        let start = file_holding(self, address)?.map(|file| file.header.start);
        Ok(self.cut_off_at()?.is_some_and(|cut| Some(cut.address) == start))
    }

    /// `address`, or an earlier one from which a file's header says that nothing is to be read up to it.
    pub(crate) fn quiet_up_to(&self, address: Address) -> Result<Address> {
        let header = file_holding(self, address)?.map(|file| file.header);
        let header = header.filter(|header| header.start == address);
        Ok(header.and_then(|header| header.past.quiet_from).unwrap_or(address))
    }

    /// The oldest file with a record of a transaction that was open at `address`. Zero if unknown.
    pub(crate) fn oldest_file_for(&self, address: Address) -> Result<u64> {
        let header = file_holding(self, address)?.map(|file| file.header);
        // Release 1 left out both fields.
        let Some(header) = header.filter(|it| it.past.latest_time.is_some()) else { return Ok(0) };
        Ok(match header.past.oldest_open {
            Some(id) => file_holding(self, id)?.map_or(0, |file| file.header.number),
            None => header.number,
        })
    }

    fn newest_marker(&self, text: &str) -> Result<Option<Address>> {
        let (whole, finder) = (self.addresses()?, Finder::new(text));
        let (mut below, mut width) = (whole.end, FIRST_WINDOW_BYTES);
        while below > whole.start {
            let from = minus(below, width);
            let (mut reader, mut newest) = (self.read_from(from)?, None);
            while let Some(item) = reader.next_item()?.filter(|item| item.address() < below) {
                newest = match item {
                    Item::Record(record) if record.marker() == Some(text) => Some(record.address()),
                    _ => newest,
                };
                reader.pass_frames(|frame, bytes| {
                    frame.start < below && finder.find(bytes).is_none()
                })?;
                reader.pass_unwanted(|record| record.kind() == Kind::Mark);
            }
            if newest.is_some() {
                return Ok(newest);
            }
            (below, width) = (from, width.saturating_add(width / 2));
        }
        Ok(None)
    }

    /// `None` if that may be before the oldest file.
    fn address_of_time(&self, time: Timestamp) -> Result<Option<Address>> {
        let whole = self.addresses()?;
        let mut from = self.guess_address(time, whole.start, whole.end)?;
        let mut width = FIRST_WINDOW_BYTES;
        // The answer is right from any start that has a commit of that time or earlier after it.
        let reach = loop {
            from = minus(from, width).max(whole.start);
            match Reach::find_by_frames(self, from, time, whole.end)? {
                reach if reach.is_met || from == whole.start => break reach,
                _ => width = width.saturating_mul(8).max(whole.end.get() - from.get()),
            }
        };
        if !reach.is_met && self.cut_off_at()?.is_some_and(|cut| time < cut.time) {
            return Ok(None);
        }
        let stop = self.first_later(reach.last, time)?;
        let earlier_file =
            file_holding(self, reach.last)?.and_then(|it| it.header.past.latest_time);
        if reach.has_step || reach.is_met && earlier_file.is_some_and(|latest| latest > time) {
            let when = When::Time(time);
            log::warn!("the clock was set back around {when}, which is taken as address {stop}");
        }
        Ok(Some(stop))
    }

    /// About where `time` is, if the clock has never stepped.
    fn guess_address(
        &self,
        time: Timestamp,
        mut low: Address,
        mut high: Address,
    ) -> Result<Address> {
        while plus(low, FIRST_WINDOW_BYTES) < high {
            let middle = plus(low, (high.get() - low.get()) / 2);
            match self.read_from(middle)?.next_item()? {
                Some(Item::Record(record)) if record.time() <= time => low = middle,
                _ => high = middle,
            }
        }
        Ok(low)
    }

    /// Where, between the commit at `last` and the next, the journal stops being known to be of
    /// `time` or earlier. That may be at a gap, which could hide later commits.
    fn first_later(&self, last: Address, time: Timestamp) -> Result<Address> {
        let (mut reader, mut stop) = (self.read_from(last)?, None);
        while let Some(item) = reader.next_item()? {
            match &item {
                Item::Record(record) if record.address() == last => {}
                Item::Record(record) if record.takes_effect() => {
                    return Ok(stop.unwrap_or(record.address()));
                }
                Item::Record(record) if record.time() <= time => stop = None,
                _ => _ = stop.get_or_insert(item.address()),
            }
        }
        Ok(stop.unwrap_or(reader.position()))
    }

    /// The error for a moment that the journal does not reach. `open` are the open transactions.
    pub(crate) fn refuse(&self, when: &When, obstacle: PastObstacle, open: &[Address]) -> Error {
        self.earliest(open).map_or_else(|error| error, |earliest| obstacle.of(when, earliest))
    }

    /// The first moment after the last gap at which every open transaction had begun after it.
    fn earliest(&self, open: &[Address]) -> Result<Option<Moment>> {
        let mut earliest = self.cut_off_at()?.unwrap_or_default();
        let (mut reader, mut whole_from) = (self.read()?, Some(earliest.address));
        let mut unended = std::collections::BTreeSet::new();
        while let Some(item) = reader.next_item()? {
            let Item::Record(record) = item else {
                whole_from = None;
                unended.clear();
                continue;
            };
            let (address, time) = (record.address(), record.time());
            let floor = *whole_from.get_or_insert_with(|| {
                earliest = Moment { address, time };
                address
            });
            match record.transaction().filter(|id| *id < floor) {
                Some(id) if record.ends_transaction() => {
                    unended.remove(&id);
                    earliest = Moment { address: plus(address, 1), time };
                }
                Some(id) => _ = unended.insert(id),
                None => {}
            }
        }
        let Some(floor) = whole_from else {
            let time = Timestamp::from_unix_micros(self.directory.disk.now_micros());
            return Ok(open.is_empty().then(|| Moment { address: reader.position(), time }));
        };
        Ok((unended.is_empty() && open.iter().all(|id| *id >= floor)).then_some(earliest))
    }
}
