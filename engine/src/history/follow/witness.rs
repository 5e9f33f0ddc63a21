//! Checking that a position came from this journal, and not from a diverged copy.
//!
//! Copies of a database share its id, its salts and its addresses, so only the records can tell.

use crc32fast::Hasher;
use tlevel_journal::{Address, Body};

use crate::data::error::{Error, Result};
use crate::data::position::{Position, Witness};
use crate::history::select::minus;
use crate::history::trail::{Tracker, Trail};
use crate::history::{Filter, Item, Journal, Kind, Record};

const DIVERGED: &str = "this journal has other records there: it is of a copy that has diverged; \
                        copy the data afresh and follow from its present end";

/// Saved positions hold this digest, so it must never change. It leaves out the frame and the file,
/// since a recovery may move a record.
pub(super) fn digest(hasher: &mut Hasher, record: &Record<'_>) {
    let body = &record.raw.entry.body;
    let bit = record.bit().map_or(0, |bit| bit.position << 1 | u64::from(bit.new));
    let text = match *body {
        Body::Mark(text) | Body::Connection { label: text, .. } => Some(text.as_bytes()),
        _ => body.key(),
    };
    let parts = [text, record.old_value(), record.new_value()];
    let [text_length, old_length, new_length] =
        parts.map(|part| part.map_or(0, |bytes| bytes.len() as u64 + 1));
    let numbers = [
        record.address().get(),
        record.time().unix_micros() as u64,
        record.connection().get(),
        record.kind() as u64,
        bit,
        text_length,
        old_length,
        new_length,
    ];
    hasher.update(numbers.map(u64::to_le_bytes).as_flattened());
    parts.into_iter().flatten().for_each(|bytes| hasher.update(bytes));
}

impl Witness {
    pub(super) fn of(record: &Record<'_>) -> Self {
        let mut hasher = Hasher::new();
        digest(&mut hasher, record);
        Self { address: record.address(), record: hasher.finalize(), transaction: None }
    }

    /// With the digest of the transaction that `record` commits, if all of that can be read.
    fn with_transaction(journal: &Journal, record: &Record<'_>) -> Result<Self> {
        let alone = Self::of(record);
        let Some(first) = record.transaction().filter(|_| record.kind() == Kind::Commit) else {
            return Ok(alone);
        };
        let (trail, mut hasher) = (Trail { first, last: alone.address }, Hasher::new());
        let walked = Tracker::since(journal, first)?.walk_back(trail, |record| {
            digest(&mut hasher, record);
            Ok(true)
        });
        match walked {
            Ok(()) => Ok(Self { transaction: Some(hasher.finalize()), ..alone }),
            Err(Error::Damaged(_)) => Ok(alone),
            Err(_) if journal.purged_past(first)?.is_some() => Ok(alone),
            Err(error) => Err(error),
        }
    }

    /// Of the last record below `address`, unless there is none or a gap follows it.
    pub(super) fn before(journal: &Journal, address: Address) -> Result<Option<Self>> {
        let mut reader = journal.select(&Filter::new().to(minus(address, 1)).last(1))?;
        let mut witness = None;
        while let Some(item) = reader.next_item()? {
            witness = match item {
                Item::Record(record) => Some(Self::with_transaction(journal, &record)?),
                Item::Gap(_) => None,
            };
        }
        Ok(witness)
    }

    fn agrees_with(self, found: Self) -> bool {
        (self.address, self.record) == (found.address, found.record)
            && self.transaction.zip(found.transaction).is_none_or(|(own, theirs)| own == theirs)
    }
}

impl Position {
    /// Fails if `journal` shows another history. What is purged or damaged shows nothing.
    pub(super) fn check_history(self, journal: &Journal) -> Result<()> {
        let Some(witness) = self.witness else { return Ok(()) };
        let mut reader = match journal.read_from(witness.address) {
            // A purge took the file between the listing and the read.
            Err(_) if journal.purged_past(witness.address)?.is_some() => return Ok(()),
            reader => reader?,
        };
        let mut met = false;
        loop {
            let found = match reader.next_item()? {
                Some(Item::Gap(_)) => return Ok(()),
                Some(Item::Record(record)) if record.address() < self.next => {
                    Witness::with_transaction(journal, &record)?
                }
                _ if met || journal.purged_past(witness.address)?.is_some() => return Ok(()),
                _ => return Err(Error::BadPosition(DIVERGED)),
            };
            if !witness.agrees_with(found) {
                return Err(Error::BadPosition(DIVERGED));
            }
            if self.next == super::after(found.address) {
                return Ok(());
            }
            met = true;
        }
    }
}
