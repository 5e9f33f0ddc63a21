//! Walking a transaction's committed records, backwards or forwards, in bounded memory.
//!
//! Each record of a transaction points at the one before it, and an `RT` points past the levels that
//! it undid. So the way back from a `CT` meets nothing that was rolled back.

use tlevel_journal::{Address, DatabaseId, Error as JournalError, Header, Lookup, Segment};

use super::{Journal, Record, is_not_found};
use crate::data::error::Result;

/// How many stretches a long one is cut into. Three cuts get through 68 billion records.
const STRETCHES: u64 = 4096;

/// A transaction from its `BT` to its `CT`, or a lone update.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trail {
    pub first: Address,
    pub last: Address,
}

/// Fetches the records of trails.
#[derive(Debug)]
pub(crate) struct Tracker {
    journal: Journal,
    lookup: Lookup,
}

impl Journal {
    /// The files that have a good header, oldest first.
    pub(super) fn readable_files(&self) -> Result<Vec<Segment>> {
        if let Some(file) = &self.lone_file {
            return Ok(vec![file.clone()]);
        }
        self.readable_among(self.directory.numbers()?.into_iter()).collect()
    }

    /// As [`Self::readable_files`], from the one that holds `address` on. It opens no older one.
    pub(super) fn readable_files_from(&self, address: Address) -> Result<Vec<Segment>> {
        if self.lone_file.is_some() {
            return self.readable_files();
        }
        let mut files: Vec<Segment> = Vec::new();
        let mut newest_first = self.readable_among(self.directory.numbers()?.into_iter().rev());
        while files.last().is_none_or(|oldest| oldest.header.start > address)
            && let Some(file) = newest_first.next()
        {
            files.push(file?);
        }
        files.reverse();
        Ok(files)
    }

    /// Where the oldest file starts, if that is after `address`. A restored database's journal
    /// starts late too.
    pub(crate) fn purged_past(&self, address: Address) -> Result<Option<Address>> {
        let start = self.oldest_header()?.map(|oldest| oldest.start);
        Ok(start.filter(|start| *start > address.max(Header::FIRST_ADDRESS)))
    }

    /// `None` if there is no file, or the oldest is damaged.
    pub(crate) fn oldest_header(&self) -> Result<Option<Header>> {
        if let Some(file) = &self.lone_file {
            return Ok(Some(file.header));
        }
        let mut failed = None;
        // A purge may take the file between the listing and the read.
        while let Some(number) =
            self.next_own(self.directory.numbers()?.into_iter())?.filter(|&n| Some(n) > failed)
        {
            match self.directory.segment(number) {
                Err(JournalError::Damaged(_)) => failed = Some(number),
                read => return Ok(Some(read?.header)),
            }
        }
        Ok(None)
    }
}

impl Tracker {
    pub fn new(journal: &Journal) -> Result<Self> {
        Ok(Self::over(journal, &journal.readable_files()?))
    }

    /// For trails that mostly start at `address` or later. It looks further back when it must.
    pub fn since(journal: &Journal, address: Address) -> Result<Self> {
        Ok(Self::over(journal, &journal.readable_files_from(address)?))
    }

    /// Looks in these files, which need not all be in the journal's directory.
    pub fn over(journal: &Journal, files: &[Segment]) -> Self {
        let lookup = Lookup::new(journal.directory.clone(), files.to_vec().into());
        Self { journal: journal.clone(), lookup }
    }

    pub fn journal(&self) -> &Journal {
        &self.journal
    }

    /// The database that wrote the file which holds `address`.
    pub fn database_at(&self, address: Address) -> Option<DatabaseId> {
        Some(self.lookup.segment_of(address)?.header.lineage.database)
    }

    /// Keeps the trail's files open, so that a purge cannot end a walk half way.
    pub fn hold(&mut self, trail: Trail) -> Result<()> {
        if self.lookup.segment_of(trail.first).is_none()
            || self.lookup.hold(trail.first, trail.last).is_err()
        {
            self.afresh(trail.first, |tracker| {
                Ok(tracker.lookup.hold(trail.first, trail.last)?)
            })?;
        }
        Ok(())
    }

    /// The trail's record at `address`, and the address of the one before it.
    pub fn step(
        &mut self,
        trail: Trail,
        address: Address,
    ) -> Result<(Record<'_>, Option<Address>)> {
        let mut links = self.links(address);
        if links.is_err() {
            // A recovery may have moved the record to a file that was not there before.
            links = self.afresh(trail.first.min(address), |tracker| tracker.links(address));
        }
        let (first, previous) = links?;
        let previous = previous.filter(|previous| *previous >= first);
        if first != trail.first || previous.is_none() && address != first {
            let problem = format!("transaction {} leads to a record of another", trail.first);
            return Err(self.lookup.damage(address, &problem).into());
        }
        Ok((Record { raw: self.lookup.record(address)? }, previous))
    }

    /// Lists the files from `address` on again, for `read`. One that a purge takes before it is opened
    /// then counts as one that was never listed.
    fn afresh<T>(&mut self, address: Address, read: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        let journal = self.journal.clone();
        let attempt = || {
            *self = Self::since(&journal, address)?;
            read(self)
        };
        journal.directory.despite_purges(attempt, |read| read.as_ref().is_err_and(is_not_found))
    }

    fn links(&mut self, address: Address) -> Result<(Address, Option<Address>)> {
        let entry = self.lookup.record(address)?.entry;
        Ok((entry.transaction.unwrap_or(address), entry.previous))
    }

    /// Visits the trail's records, newest first, for as long as `visit` returns true.
    pub fn walk_back(
        &mut self,
        trail: Trail,
        mut visit: impl FnMut(&Record<'_>) -> Result<bool>,
    ) -> Result<()> {
        let mut next = Some(trail.last);
        while let Some(address) = next {
            let (record, previous) = self.step(trail, address)?;
            next = if visit(&record)? { previous } else { None };
        }
        Ok(())
    }
}

/// A trail's records, oldest first. The links only lead back, so it notes places along the way, and
/// goes back from each of them in turn.
#[derive(Debug)]
pub(crate) struct Onward {
    pub trail: Trail,
    /// The newest record of each stretch that is left, and how many it has. The oldest is last.
    stretches: Vec<(Address, u64)>,
}

impl Onward {
    pub fn new(trail: Trail, records: u64) -> Self {
        Self { trail, stretches: vec![(trail.last, records)] }
    }

    /// The address of the next update that is `wanted`. After an error it can be asked again.
    pub fn next_update(
        &mut self,
        tracker: &mut Tracker,
        wanted: impl Fn(&Record<'_>) -> bool,
    ) -> Result<Option<Address>> {
        while let Some(address) = self.oldest(tracker)? {
            let record = tracker.step(self.trail, address)?.0;
            self.stretches.pop();
            if record.is_update() && wanted(&record) {
                return Ok(Some(address));
            }
        }
        Ok(None)
    }

    fn oldest(&mut self, tracker: &mut Tracker) -> Result<Option<Address>> {
        while let Some(&(newest, records @ 2..)) = self.stretches.last() {
            let stride = records.div_ceil(STRETCHES);
            let (mut parts, mut left) = (Vec::new(), records);
            tracker.walk_back(Trail { last: newest, ..self.trail }, |record| {
                if (records - left).is_multiple_of(stride) {
                    parts.push((record.address(), stride.min(left)));
                }
                left -= 1;
                Ok(left > 0)
            })?;
            self.stretches.pop();
            self.stretches.append(&mut parts);
        }
        Ok(self.stretches.last().map(|&(address, _)| address))
    }
}
