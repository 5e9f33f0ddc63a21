//! Whether each record fits the transaction that it names.

use std::collections::BTreeMap;

use tlevel_journal::Address;

use super::{Kind, Record};

#[derive(Clone, Copy)]
struct Place {
    /// Unknown after a gap, until a record tells.
    level: Option<u8>,
    last: Address,
}

#[derive(Default)]
pub(super) struct Pairing {
    open: BTreeMap<Address, Place>,
    /// Every record from here on has been seen. `None` at the start and after a gap.
    unbroken_from: Option<Address>,
    pub transactions: u64,
}

impl Pairing {
    /// How many transactions are known to be open.
    pub fn open(&self) -> u64 {
        self.open.values().filter(|place| place.level.is_some()).count() as u64
    }

    pub fn pass_gap(&mut self) {
        self.unbroken_from = None;
        self.open.values_mut().for_each(|place| place.level = None);
    }

    /// Takes account of the next record, and says what is wrong with it.
    #[inline]
    pub fn check(&mut self, record: &Record<'_>) -> Option<&'static str> {
        let (kind, level, address) = (record.kind(), record.level(), record.address());
        let unbroken_from = *self.unbroken_from.get_or_insert(address);
        let Some(id) = record.transaction() else {
            let can_be_alone = record.is_update() && !record.is_compensation()
                || matches!(kind, Kind::NotJournaled | Kind::Mark | Kind::Connection);
            return (!can_be_alone || level != 0).then_some("belongs to no transaction");
        };
        let after = if kind == Kind::CommitLevel { level.saturating_sub(1) } else { level };
        let before = match record.ends_transaction() {
            true => self.open.remove(&id),
            false => self.open.get(&id).copied(),
        };
        if !record.ends_transaction() {
            // A compensation has the level of what it undoes.
            let known = before.and_then(|place| place.level);
            let level = if record.is_compensation() { known } else { Some(after) };
            self.open.insert(id, Place { level, last: address });
        }
        self.transactions += u64::from(before.is_none() && (id == address || id < unbroken_from));
        match before {
            Some(Place { level: Some(current), last }) => misfit(record, current, last),
            None if kind == Kind::Begin => (level != 1).then_some("is not at level 1"),
            None if id >= unbroken_from => Some("names a transaction that is not open"),
            _ => None,
        }
    }
}

/// What is wrong with a record whose transaction is at level `current`, after the record at `last`.
fn misfit(record: &Record<'_>, current: u8, last: Address) -> Option<&'static str> {
    let (level, previous) = (record.level(), record.raw.entry.previous);
    let points_back = previous >= record.transaction() && previous <= Some(last);
    let follows = previous == Some(last);
    let (has_level, has_link) = match record.kind() {
        Kind::BeginLevel => (current.checked_add(1) == Some(level), follows),
        Kind::CommitLevel => (level == current && level > 1, follows),
        Kind::Commit => (level == current && level == 1, follows),
        Kind::Rollback | Kind::RollFail => (level < current, points_back),
        _ if record.is_compensation() => (level > 0, points_back),
        _ => (level == current, follows),
    };
    match (has_level, has_link) {
        (false, _) => Some("does not fit its transaction's level"),
        (_, false) => Some("does not lead back to its transaction's earlier records"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use tlevel_journal::{Body, Entry, Origin};

    use super::*;
    use crate::{ConnectionId, Timestamp};

    /// The places of the misfits among records of transaction 1, each with its level and link.
    fn misfits(records: &[(Body<'static>, u8, u64)]) -> Vec<u64> {
        let mut pairing = Pairing::default();
        let is_misfit =
            |&(address, &(body, level, previous)): &(u64, &(Body<'static>, u8, u64))| {
                let (transaction, previous) = (Some(Address::new(1)), Some(Address::new(previous)));
                let raw = tlevel_journal::Record {
                    address: Address::new(address),
                    time: Timestamp::default(),
                    connection: ConnectionId::new(1),
                    entry: Entry { transaction, previous, level, origin: Origin::Plain, body },
                };
                pairing.check(&Record { raw }).is_some()
            };
        (1..).zip(records).filter(is_misfit).map(|(address, _)| address).collect()
    }

    #[test]
    fn a_record_that_does_not_pair_up_is_found() {
        let (begin, inner) = ((Body::Begin, 1, 0), (Body::BeginLevel, 2, 1));
        assert_eq!(
            misfits(&[begin, inner, (Body::CommitLevel, 2, 2), (Body::Commit, 1, 3)]),
            [0_u64; 0]
        );
        assert_eq!(misfits(&[begin, inner, (Body::Commit, 1, 2)]), [3]);
        assert_eq!(misfits(&[begin, (Body::CommitLevel, 1, 1)]), [2]);
        assert_eq!(misfits(&[begin, (Body::BeginLevel, 3, 1)]), [2]);
        assert_eq!(misfits(&[begin, inner, (Body::CommitLevel, 2, 1)]), [3]);
        assert_eq!(misfits(&[begin, (Body::Rollback, 1, 1)]), [2]);
        assert_eq!(misfits(&[begin, (Body::Commit, 1, 1), (Body::Rollback, 0, 1)]), [3]);
    }
}
