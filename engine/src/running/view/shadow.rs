//! The old values of open transactions' unjournaled updates, kept for snapshots alone.
//!
//! A snapshot takes open transactions back through the journal, which lacks these. A rollback does
//! not use them: its result would then depend on whether they had fitted in memory.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use tlevel_journal::Address;
use tlevel_recovery::{Compensation, Effect};

use crate::data::key::global_len;

const BUDGET_BYTES: usize = 8 << 20;
const ENTRY_OVERHEAD_BYTES: usize = 96;

/// A node before a transaction's first unjournaled update of it.
#[derive(Clone)]
pub(crate) struct Before {
    /// The transaction's newest record at the time.
    pub after_record: Address,
    pub value: Option<Vec<u8>>,
}

impl Before {
    /// Whether the update being undone came after the unjournaled one, and so has an uncommitted
    /// old value.
    pub fn precedes(&self, undoing: &Compensation) -> bool {
        undoing.remaining >= Some(self.after_record)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Shadow {
    pub nodes: BTreeMap<Vec<u8>, Before>,
    /// The globals with updates that did not fit.
    pub incomplete: BTreeSet<Vec<u8>>,
    bytes: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Shadows {
    pub by_transaction: BTreeMap<Address, Shadow>,
    bytes: usize,
}

impl Shadows {
    pub fn note(
        &mut self,
        transaction: Address,
        after_record: Address,
        key: &[u8],
        old: Option<&[u8]>,
    ) {
        let shadow = self.by_transaction.entry(transaction).or_default();
        let bytes = ENTRY_OVERHEAD_BYTES + key.len() + old.map_or(0, <[u8]>::len);
        if shadow.nodes.contains_key(key) {
            return;
        }
        if self.bytes + bytes <= BUDGET_BYTES {
            shadow
                .nodes
                .insert(key.to_vec(), Before { after_record, value: old.map(<[u8]>::to_vec) });
            shadow.bytes += bytes;
            self.bytes += bytes;
        } else if !shadow.incomplete.contains(&key[..global_len(key)]) {
            shadow.incomplete.insert(key[..global_len(key)].to_vec());
        }
    }

    /// Follows a live rollback. Snapshots will not undo that update again, so the value kept must
    /// no longer hold it.
    pub fn take_back(&mut self, undoing: &Compensation, key: &[u8], effect: Effect<'_>) {
        let Some(shadow) = self.by_transaction.get_mut(&undoing.transaction) else { return };
        let Some(before) = shadow.nodes.get_mut(key).filter(|before| !before.precedes(undoing))
        else {
            return;
        };
        let older = effect.outcome(before.value.as_deref()).map(Cow::into_owned);
        let growth =
            |new: &Vec<u8>| new.len().saturating_sub(before.value.as_ref().map_or(0, Vec::len));
        let bytes = older.as_ref().map_or(0, growth);
        if self.bytes + bytes <= BUDGET_BYTES {
            before.value = older;
            shadow.bytes += bytes;
            self.bytes += bytes;
        } else {
            shadow.incomplete.insert(key[..global_len(key)].to_vec());
        }
    }

    #[inline]
    pub fn forget(&mut self, transaction: Option<Address>) {
        if let Some(shadow) = transaction.and_then(|id| self.by_transaction.remove(&id)) {
            self.bytes -= shadow.bytes;
        }
    }
}
