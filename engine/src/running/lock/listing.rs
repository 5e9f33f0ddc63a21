//! The table as an operator sees it.

use super::table::{Table, Want};
use super::{Claim, Scope};
use crate::data::key::Key;
use crate::data::lock::{LockInfo, LockKind};

/// The locks that are held, by key, and then those awaited, in order of arrival.
pub(super) fn list(table: &Table) -> Vec<LockInfo> {
    let advisory = |seat, key: &[u8], mode, count, waiting| {
        let (connection, key) = (table.holder(seat).connection, Key::from_encoded(key));
        LockInfo { connection, key, kind: LockKind::Advisory, mode, count, waiting }
    };
    let automatic = |seat, claim: Claim<'_>, waiting| {
        let kind = if claim.scope == Scope::Node { LockKind::Node } else { LockKind::Subtree };
        LockInfo { kind, ..advisory(seat, claim.key, claim.mode, 1, waiting) }
    };
    let mut locks = Vec::new();
    for &seat in &table.active {
        let holder = table.holder(seat);
        locks.extend(
            holder
                .advisory
                .iter()
                .map(|(key, mode, count)| advisory(seat, key, mode, count, false)),
        );
        locks.extend(holder.automatic.iter().map(|claim| automatic(seat, claim, false)));
    }
    locks.sort_by(|a, b| (&a.key, a.kind, a.connection).cmp(&(&b.key, b.kind, b.connection)));
    for waiter in &table.queue {
        match &waiter.want {
            Want::Automatic(claim, _) => locks.push(automatic(waiter.seat, claim.claim(), true)),
            Want::Advisory(wanted) => {
                locks.extend(
                    wanted.iter().map(|(key, mode)| advisory(waiter.seat, key, *mode, 1, true)),
                );
            }
        }
    }
    locks
}
