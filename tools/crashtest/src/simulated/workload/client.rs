//! A connection, and the updates that it has made and not committed.

use fastrand::Rng;
use tlevel::{Connection, ConnectionId, Database, Durability, Error, Isolation};

use super::super::node::{Node, Nodes, Update};
use super::{Outcome, Workload};

#[derive(Default)]
pub struct Level {
    pub savepoint: Option<&'static str>,
    pub updates: Vec<Update>,
}

pub struct Client {
    pub conn: Connection,
    pub levels: Vec<Level>,
    /// The subtrees that it has updated, or tried to, since it was last outside a transaction.
    pub claims: Vec<Node>,
    /// After an error, it does nothing else until a rollback has finished.
    pub must_roll_back: bool,
    /// The connection that it replaced, whose rollback may be held up.
    pub predecessor: Option<ConnectionId>,
    pub has_used_sequence: bool,
}

pub fn any_durability(rng: &mut Rng) -> Durability {
    [Durability::Sync, Durability::Os, Durability::Buffered][rng.usize(..3)]
}

impl Client {
    pub fn connect(db: &Database, rng: &mut Rng) -> tlevel::Result<Self> {
        let mut conn = db.connect();
        conn.set_durability(any_durability(rng));
        // On one thread, no wait for a lock could end.
        conn.set_lock_timeout(Some(std::time::Duration::ZERO));
        if rng.bool() {
            conn.set_isolation(Isolation::ReadUncommitted)?;
        }
        Ok(Self {
            conn,
            levels: Vec::new(),
            claims: Vec::new(),
            must_roll_back: false,
            predecessor: None,
            has_used_sequence: false,
        })
    }

    pub fn pending(&self) -> impl Iterator<Item = &Update> {
        self.levels.iter().flat_map(|level| &level.updates)
    }

    pub fn may_hold_locks(&self) -> bool {
        !self.levels.is_empty() || self.must_roll_back
    }

    pub fn end_operation(&mut self) {
        if self.levels.is_empty() {
            self.claims.clear();
        }
    }
}

impl Workload<'_> {
    /// A subtree as the connection whose turn it is should see it.
    pub(super) fn view(&self, top: Node) -> Nodes {
        let committed = self.trial.history.latest().range(top.subtree());
        let mut nodes: Nodes = committed.map(|(node, value)| (*node, value.clone())).collect();
        for (node, change) in self.clients[self.turn].pending() {
            if top.subtree().contains(node) {
                change.apply(*node, &mut nodes);
            }
        }
        nodes
    }

    /// Nothing is promised to a `ReadUncommitted` connection about another's uncommitted nodes. A
    /// `Serializable` one may try anything, since the engine has to keep it out.
    pub(super) fn may_touch(&self, top: Node) -> bool {
        self.clients[self.turn].conn.isolation() == Isolation::Serializable
            || self.others().flat_map(|other| &other.claims).all(|claim| !claim.overlaps(top))
    }

    /// Makes a call that should have the effect of `updates`, all of them under `top`.
    pub(super) fn update(
        &mut self,
        top: Node,
        updates: Vec<Update>,
        call: impl FnOnce(&mut Connection) -> tlevel::Result<()>,
    ) -> Outcome {
        if !self.may_touch(top) || !self.is_journaled()? {
            return Ok(());
        }
        let client = self.client();
        client.claims.push(top);
        let (outside, result) = (client.conn.are_transactions_suspended(), call(&mut client.conn));
        self.record(updates, outside, result)
    }

    /// Files a call's updates. Those from `outside` the transaction commit at once, except on the
    /// nodes that it has already updated.
    pub(super) fn record(
        &mut self,
        updates: Vec<Update>,
        outside: bool,
        result: tlevel::Result<()>,
    ) -> Outcome {
        let client = self.client();
        let (joined, alone): (Vec<_>, Vec<_>) = updates.into_iter().partition(|(node, _)| {
            !client.levels.is_empty() && (!outside || client.pending().any(|(own, _)| own == node))
        });
        if let Some(level) = client.levels.last_mut().filter(|_| result.is_ok()) {
            level.updates.extend(joined);
        }
        let durability = client.conn.durability();
        self.commit(alone, durability, result)
    }

    /// Only `OutcomeUnknown` leaves room for a commit that was not acknowledged.
    pub(super) fn commit(
        &mut self,
        updates: Vec<Update>,
        durability: Durability,
        result: tlevel::Result<()>,
    ) -> Outcome {
        let nodes = updates.iter().map(|(node, _)| node);
        if self.trial.record.trace.is_some() && !updates.is_empty() {
            let (number, nodes) = (self.trial.history.commits() + 1, Vec::from_iter(nodes.take(8)));
            self.trial.trace(format_args!("  commit {number}, {durability}: {nodes:?}"));
        }
        match result {
            Ok(()) => self.trial.history.commit(updates, durability),
            Err(Error::OutcomeUnknown(_)) => {
                self.trial.history.commit(updates, Durability::Buffered)
            }
            Err(_) => {}
        }
        result?;
        self.client().end_operation();
        Ok(())
    }
}
