//! How long transactions end, from one look ahead that serves every batch.

use std::collections::BTreeMap;

use tlevel_journal::Address;

use crate::data::error::Result;
use crate::history::{Item, Journal, Outcome, Reader, Record};

/// A batch reads this far past its end, so it sees for itself all that reaches back less far.
pub(super) const NEAR_BYTES: u64 = if cfg!(test) { 1 << 10 } else { 1 << 20 };

#[derive(Debug, Default)]
pub(super) struct Fate {
    /// Its rollbacks of more than is near: where each is, and the newest record that it leaves
    /// standing. One that a later one covers is left out, so both ascend.
    rollbacks: Vec<(Address, Address)>,
    /// Its newest record.
    last: Address,
    outcome: Option<Outcome>,
    /// The newest gap before its newest record.
    gap: Option<Address>,
}

/// What the journal from some place on does to a transaction's earlier changes.
pub(super) struct Verdict {
    pub standing: Option<Address>,
    pub outcome: Outcome,
    pub gap: Option<Address>,
    /// Whether it has a record after that place and the gap.
    pub goes_on: bool,
}

#[derive(Debug)]
pub(super) struct Fates {
    journal: Journal,
    reader: Option<Reader>,
    known: BTreeMap<Address, Fate>,
    gap: Option<Address>,
    /// What came before this has been forgotten.
    floor: Address,
}

impl Fates {
    pub fn new(journal: &Journal) -> Self {
        let (reader, known, gap, floor) = Default::default();
        Self { journal: journal.clone(), reader, known, gap, floor }
    }

    /// For a transaction that is open at `from`, and began further back than is near.
    pub fn verdict(&mut self, id: Address, from: Address) -> Result<Verdict> {
        // The batch before may have waited far ahead for a kill to end.
        if from < self.floor {
            *self = Self::new(&self.journal);
        }
        self.floor = from;
        self.known.retain(|_, fate| fate.last >= from);
        let mut reader = match self.reader.take().filter(|reader| reader.position() >= from) {
            Some(reader) => reader,
            None => self.journal.read_from(from)?,
        };
        let mut is_known = self.known.get(&id).is_some_and(|fate| fate.outcome.is_some());
        while !is_known && let Some(item) = reader.next_item()? {
            match item {
                Item::Record(record) => is_known = self.observe(&record) == Some(id),
                Item::Gap(gap) => self.gap = Some(gap.start),
            }
        }
        let unended = if reader.is_cut_short() { Outcome::Unknown } else { Outcome::Open };
        self.reader = Some(reader);
        let fate = self.known.entry(id).or_default();
        let gap = if is_known { fate.gap } else { self.gap }.filter(|gap| *gap >= from);
        Ok(Verdict {
            standing: fate.rollbacks.iter().find(|(at, _)| *at >= from).map(|(_, kept)| *kept),
            outcome: fate.outcome.unwrap_or(unended),
            gap,
            goes_on: fate.last >= gap.unwrap_or(from),
        })
    }

    /// Gives the long transaction that the record ends, if any.
    #[inline]
    fn observe(&mut self, record: &Record<'_>) -> Option<Address> {
        let is_far = |earlier: &Address| record.address().get() - earlier.get() > NEAR_BYTES;
        let id = record.transaction().filter(is_far)?;
        let fate = self.known.entry(id).or_default();
        (fate.last, fate.gap) = (record.address(), self.gap);
        if record.rolls_back()
            && let Some(standing) = record.raw.entry.previous.filter(is_far)
        {
            fate.rollbacks.truncate(fate.rollbacks.partition_point(|(_, kept)| *kept < standing));
            fate.rollbacks.push((record.address(), standing));
        }
        fate.outcome = Outcome::decided_by(record);
        fate.outcome.map(|_| id)
    }
}

#[cfg(test)]
mod tests {
    use crate::journal::{Filter, Listed, Outcome};
    use crate::{Database, Isolation, key};

    #[test]
    fn a_kill_that_waits_long_for_its_next_record_hides_no_later_commit() {
        let db = Database::in_memory().unwrap();
        let (mut idle, mut busy) = (db.connect(), db.connect());
        idle.set_isolation(Isolation::ReadUncommitted).unwrap();
        idle.set(&key!("X", 0), 1).and_then(|()| idle.tstart()).unwrap();
        idle.kill(&key!("X", 0)).unwrap();
        busy.transact(|tx| (1..500).try_for_each(|n| tx.set(&key!("X", n), [7; 200]))).unwrap();
        idle.set(&key!("Y"), 1).and_then(|()| idle.set(&key!("Y"), 2)).unwrap();
        idle.tcommit().and_then(|()| db.sync_journal()).unwrap();
        let history = db.journal().unwrap().history(&key!("X"), &Filter::new());
        let is_committed = |it: &_| {
            matches!(
                it,
                Ok(Listed::Entry(super::super::Change { outcome: Outcome::Committed, .. }))
            )
        };
        assert_eq!(history.filter(is_committed).count(), 501);
    }
}
