//! Taking back a committed transaction, which may have been written over since.

use tlevel::{Address, Error, UndoObstacle, UndoOptions};

use super::super::node::{Change, Global, Nodes, Update};
use super::{Action, Outcome, Workload};
use crate::campaign::hazards::DATABASE;

pub const ACTIONS: &[Action] = &[Action { during: "undo", weight: 30, run: undo }];

/// A commit, with what its nodes and bits held before it and after.
#[derive(Clone)]
pub struct Undoable {
    id: Address,
    before: Vec<Update>,
    after: Vec<Update>,
    /// Whether an undo of it may have committed.
    was_tried: bool,
}

/// What `nodes` hold in the places of `updates`.
fn held(nodes: &Nodes, updates: &[Update]) -> Vec<Update> {
    let hold = |(node, change): &Update| match (change, nodes.get(node)) {
        (&Change::Bit(index, _), value) => {
            let byte = value.and_then(|value| value.get(index / 8));
            (*node, Change::Bit(index, byte.is_some_and(|byte| byte >> (index % 8) & 1 == 1)))
        }
        (_, value) => (*node, value.cloned().map_or(Change::Remove, Change::Put)),
    };
    updates.iter().map(hold).collect()
}

impl Undoable {
    /// The open transaction of the connection whose turn it is, unless no undo could take it back.
    pub fn if_committed(workload: &mut Workload<'_>) -> tlevel::Result<Option<Self>> {
        let client = workload.client();
        let (own, updates) = (client.conn.id(), Vec::from_iter(client.pending().cloned()));
        let listed = workload.db.connections()?.into_iter().find(|it| it.id == own);
        let Some(id) = listed.and_then(|it| it.transaction) else { return Ok(None) };
        let mut nodes = workload.trial.history.latest().clone();
        let before = held(&nodes, &updates);
        updates.iter().for_each(|(node, change)| change.apply(*node, &mut nodes));
        let is_journaled = updates.iter().all(|(node, _)| node.0 != Global::Unjournaled);
        Ok(is_journaled.then(|| Self {
            id,
            before,
            after: held(&nodes, &updates),
            was_tried: false,
        }))
    }
}

fn undo(workload: &mut Workload<'_>) -> Outcome {
    if workload.is_journaling_suspended()? || !workload.client().levels.is_empty() {
        return Ok(());
    }
    let (rng, latest) = (&mut workload.trial.rng, workload.trial.history.latest());
    let Some(Undoable { id, before, after, was_tried }) = rng.choice(&workload.undoable).cloned()
    else {
        return Ok(());
    };
    let has_changed = held(latest, &after) != after;
    // The checker cannot tell bits that are all clear from a node that is gone, and an undo can.
    let is_unclear = |(node, _): &Update| node.0 == Global::Bits && !latest.contains_key(node);
    let (force, dry_run) = (rng.bool() || after.iter().any(is_unclear), rng.u8(..6) == 0);

    let journal = workload.trial.options().open_journal(DATABASE)?;
    let client = workload.client();
    client.claims.extend(before.iter().map(|(node, _)| *node));
    let result = client.conn.undo(&journal, id, &UndoOptions::new().force(force).dry_run(dry_run));
    let (durability, must_refuse) = (client.conn.durability(), has_changed && !force);
    workload.trial.note_hazards("undo");
    let is_tried = !dry_run && !matches!(result, Err(Error::CannotUndo(_)));
    workload.undoable.iter_mut().filter(|it| it.id == id).for_each(|it| it.was_tried |= is_tried);
    let (updates, result) = match result {
        Ok(_) if must_refuse => return Err(format!("undoing {id} overwrote later changes").into()),
        Err(Error::CannotUndo(refusal)) => match refusal.obstacle {
            UndoObstacle::Changed(_) if must_refuse => {
                workload.trial.reach_if(true, "commit_undo_refused");
                (Vec::new(), Ok(()))
            }
            UndoObstacle::AlreadyUndone(_) if was_tried && !force && !has_changed => {
                (Vec::new(), Ok(()))
            }
            UndoObstacle::Purged(_) => (Vec::new(), Ok(())),
            // A write that the disk dropped looks like the end of the journal.
            UndoObstacle::NoRecord | UndoObstacle::Open if workload.trial.harm.lied => {
                (Vec::new(), Ok(()))
            }
            _ => return Err(refusal.to_string().into()),
        },
        result => (if dry_run { Vec::new() } else { before }, result.map(drop)),
    };
    workload.trial.reach_if(result.is_ok() && !updates.is_empty(), "commit_undone");
    workload.commit(updates, durability, result)
}
