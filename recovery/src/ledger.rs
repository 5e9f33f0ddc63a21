//! Which transactions are open. A running database and a recovery keep it by the same rules.

use std::collections::BTreeSet;

use tlevel_disk::codec::{Fields, put_bytes, put_varint};
use tlevel_journal::{Address, Body, ConnectionId, Entry};

/// A transaction that has a `BT` and no end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenTransaction {
    /// The address of its `BT`.
    pub id: Address,
    /// Who began it.
    pub connection: ConnectionId,
    /// Its newest record, where a rollback starts.
    pub last: Address,
    /// The globals that it updated without the journal. Kept here because a rollback that is cut
    /// short may already have passed their `NJ` records.
    pub in_doubt: BTreeSet<Vec<u8>>,
}

/// How a transaction ended.
#[derive(Clone, Debug)]
pub enum Ending {
    /// With `CT`.
    Committed,
    /// With `RT` to level 0.
    RolledBack,
    /// With `RF`.
    Failed(OpenTransaction),
}

/// The open transactions, oldest first.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    slots: Vec<OpenTransaction>,
    /// How many slots at the front are dead. The oldest tends to end first, and must not move the rest.
    ended: usize,
}

impl PartialEq for Ledger {
    fn eq(&self, other: &Self) -> bool {
        self.open() == other.open()
    }
}

impl Eq for Ledger {}

impl Ledger {
    /// The open transactions, oldest first.
    #[inline]
    pub fn open(&self) -> &[OpenTransaction] {
        &self.slots[self.ended..]
    }

    /// The open transaction with this id.
    #[inline]
    pub fn get(&self, id: Address) -> Option<&OpenTransaction> {
        self.index_of(id).map(|index| &self.slots[index])
    }

    #[inline]
    fn index_of(&self, id: Address) -> Option<usize> {
        Some(self.ended + self.open().binary_search_by_key(&id, |open| open.id).ok()?)
    }

    /// Closes the hole from whichever end is nearer.
    #[inline]
    fn remove(&mut self, index: usize) -> OpenTransaction {
        if index - self.ended >= self.slots.len() - 1 - index {
            return self.slots.remove(index);
        }
        let in_doubt = std::mem::take(&mut self.slots[index].in_doubt);
        let removed = OpenTransaction { in_doubt, ..self.slots[index] };
        self.slots[self.ended..=index].rotate_right(1);
        self.ended += 1;
        if self.ended > self.slots.len() / 2 {
            self.slots.drain(..std::mem::take(&mut self.ended));
        }
        removed
    }

    /// Takes account of the record at `address`, and says if it ended a transaction. A record of
    /// a transaction that is not open changes nothing.
    #[inline]
    pub fn observe(
        &mut self,
        address: Address,
        connection: ConnectionId,
        entry: &Entry<'_>,
    ) -> Option<Ending> {
        if matches!(entry.body, Body::Begin) {
            let in_doubt = BTreeSet::new();
            self.slots.push(OpenTransaction { id: address, connection, last: address, in_doubt });
            return None;
        }
        let index = self.index_of(entry.transaction?)?;
        self.slots[index].last = address;
        match entry.body {
            Body::Commit => {
                self.remove(index);
                Some(Ending::Committed)
            }
            Body::Rollback if entry.level == 0 => {
                self.remove(index);
                Some(Ending::RolledBack)
            }
            Body::RollFail => Some(Ending::Failed(self.remove(index))),
            Body::NotJournaled(global) => {
                self.slots[index].in_doubt.insert(global.to_vec());
                None
            }
            _ => None,
        }
    }

    /// Appends the ledger, for a checkpoint.
    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varint(out, self.open().len() as u64);
        for open in self.open() {
            let globals = open.in_doubt.len() as u64;
            for number in [open.id.get(), open.connection.get(), open.last.get(), globals] {
                put_varint(out, number);
            }
            open.in_doubt.iter().for_each(|global| put_bytes(out, global));
        }
    }

    /// Reads what [`Self::encode`] wrote for a checkpoint at `checkpoint`.
    pub fn decode(fields: &mut Fields<'_>, checkpoint: Address) -> Option<Self> {
        let mut ledger = Self::default();
        for _ in 0..fields.varint()? {
            let id = Address::new(fields.varint()?);
            let connection = ConnectionId::new(fields.varint()?);
            let last = Address::new(fields.varint()?);
            let globals = (0..fields.varint()?).map(|_| fields.bytes().map(<[u8]>::to_vec));
            let in_doubt = globals.collect::<Option<_>>()?;
            if ledger.slots.last().is_some_and(|older| older.id >= id)
                || !(id..checkpoint).contains(&last)
            {
                return None;
            }
            ledger.slots.push(OpenTransaction { id, connection, last, in_doubt });
        }
        Some(ledger)
    }
}
