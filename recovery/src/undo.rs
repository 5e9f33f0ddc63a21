//! Taking transactions back, by following their records from newest to oldest.

use std::collections::BinaryHeap;

use tlevel_journal::{Address, Error, Lookup, Origin};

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

    /// What a transaction did after its record at `keep`.
    pub fn after(transaction: &OpenTransaction, keep: Address) -> Self {
        Self { next: transaction.last, transaction: transaction.id, keep }
    }
}

/// Takes back the updates of every walk, newest first across them all, in constant memory.
pub fn undo<S: Store>(
    lookup: &mut Lookup,
    walks: impl IntoIterator<Item = Walk>,
    store: &mut S,
) -> Result<(), S::Error> {
    let mut walks: BinaryHeap<Walk> = walks.into_iter().collect();
    while let Some(walk) = walks.pop() {
        if walk.next <= walk.keep {
            continue;
        }
        let entry = lookup.record(walk.next)?.entry;
        let previous = entry.previous.filter(|previous| *previous >= walk.transaction);
        let (Some(next), true) = (previous, entry.transaction == Some(walk.transaction)) else {
            let problem = format!("transaction {} leads to a record of another", walk.transaction);
            return Err(Error::Damaged(lookup.damage(walk.next, &problem)).into());
        };
        // A compensation is never undone: it points past what it took back.
        if entry.origin != Origin::Compensation
            && let Some((key, effect)) = Effect::reverse_of(&entry.body)
        {
            let compensation = Compensation {
                transaction: walk.transaction,
                level: entry.level,
                remaining: Some(next),
            };
            store.apply(key, effect, Some(compensation))?;
        }
        walks.push(Walk { next, ..walk });
    }
    Ok(())
}
