//! Taking transactions back, by following their records from newest to oldest.

use std::collections::BinaryHeap;

use tlevel_journal::{Address, Entry, Error, Lookup, Origin};

use crate::{Compensation, Effect, OpenTransaction, Store};

/// A stretch of one transaction to take back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Walk {
    /// The newest record not yet visited. First, so that walks order by it.
    next: Address,
    transaction: Address,
    /// This record and all before it stay.
    keep: Address,
}

impl Walk {
    /// All of a transaction.
    pub fn whole(transaction: &OpenTransaction) -> Self {
        Self::after(transaction, transaction.id)
    }

    /// A transaction's record at `next`, and all before it.
    pub fn back_from(transaction: Address, next: Address) -> Self {
        Self { next, transaction, keep: transaction }
    }

    /// What a transaction did after its record at `keep`.
    pub fn after(transaction: &OpenTransaction, keep: Address) -> Self {
        Self { next: transaction.last, transaction: transaction.id, keep }
    }

    /// Takes back its newest record, and gives what is left. `None` if nothing was.
    #[inline]
    pub fn step<S: Store>(
        self,
        lookup: &mut Lookup,
        store: &mut S,
    ) -> Result<Option<Self>, S::Error> {
        if self.next <= self.keep {
            return Ok(None);
        }
        let (entry, transaction) = (lookup.record(self.next)?.entry, self.transaction);
        let Some(next) = link_before(&entry, transaction) else {
            return Err(stray(lookup, transaction, self.next).into());
        };
        // A compensation is never undone: it points past what it took back.
        if entry.origin != Origin::Compensation
            && let Some((key, effect)) = Effect::reverse_of(&entry.body)
        {
            let compensation =
                Compensation { transaction, level: entry.level, remaining: Some(next) };
            store.apply(key, effect, Some(compensation))?;
        }
        Ok(Some(Self { next, ..self }))
    }
}

/// The record before this one, if both can belong to `transaction`.
#[inline]
pub(crate) fn link_before(entry: &Entry<'_>, transaction: Address) -> Option<Address> {
    entry.previous.filter(|before| *before >= transaction && entry.transaction == Some(transaction))
}

pub(crate) fn stray(lookup: &Lookup, transaction: Address, record: Address) -> Error {
    let problem = format!("transaction {transaction} leads to a record of another");
    Error::Damaged(lookup.damage(record, &problem))
}

/// Takes back the updates of every walk, newest first across them all, in constant memory.
pub fn undo<S: Store>(
    lookup: &mut Lookup,
    walks: impl IntoIterator<Item = Walk>,
    store: &mut S,
) -> Result<(), S::Error> {
    let mut walks: BinaryHeap<Walk> = walks.into_iter().collect();
    while let Some(walk) = walks.pop() {
        walks.extend(walk.step(lookup, store)?);
    }
    Ok(())
}
