//! The table as an operator sees it.

use tlevel_journal::ConnectionId;

use super::claim::{Claim, Scope};
use super::table::Table;
use crate::data::key::Key;
use crate::data::lock::{LockInfo, LockKind};

fn describe(connection: ConnectionId, claim: Claim<'_>, count: u64, waiting: bool) -> LockInfo {
    let kind = match claim.scope {
        _ if claim.class.is_advisory() => LockKind::Advisory,
        Scope::Node => LockKind::Node,
        Scope::Subtree => LockKind::Subtree,
    };
    let (key, mode) = (Key::from_encoded(claim.key), claim.class.mode());
    LockInfo { connection, key, kind, mode, count, waiting }
}

/// The locks that are held, by key, and then those awaited, in order of arrival.
pub(super) fn list(table: &Table) -> Vec<LockInfo> {
    let mut locks = Vec::new();
    for holder in &table.holders {
        let held = holder.advisory.iter().chain(holder.automatic.iter().map(|claim| (claim, 1)));
        locks.extend(held.map(|(claim, count)| describe(holder.connection, claim, count, false)));
    }
    locks.sort_by(|a, b| (&a.key, a.kind, a.connection).cmp(&(&b.key, b.kind, b.connection)));
    for waiter in table.queue.waiters.values() {
        let connection = table.holder(waiter.seat).connection;
        locks.extend(waiter.claims.iter().map(|it| describe(connection, it.claim(), 1, true)));
    }
    locks
}
