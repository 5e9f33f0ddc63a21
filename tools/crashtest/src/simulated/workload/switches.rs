//! The journal state, suspended transactions and suspended journaling.

use super::super::node::{Change, Global, Node};
use super::updates::random_value;
use super::{Action, Outcome, Workload};

pub const ACTIONS: &[Action] = &[
    Action { during: "pause", weight: 4, run: toggle_transactions },
    Action { during: "journaling_switch", weight: 4, run: suspend },
    Action { during: "journaling_switch", weight: 10, run: resume },
    Action { during: "set", weight: 30, run: set_unjournaled },
];

impl Workload<'_> {
    pub(super) fn is_journaling_suspended(&self) -> tlevel::Result<bool> {
        Ok(self.clients[self.turn].conn.is_journaling_suspended()
            || self.db.is_journal_stopped()?)
    }

    fn is_in_transaction(&self) -> bool {
        let client = &self.clients[self.turn];
        !client.levels.is_empty() && !client.conn.are_transactions_suspended()
    }

    /// Whether a set would be journaled now.
    pub(super) fn is_journaled(&self) -> tlevel::Result<bool> {
        Ok(!self.is_journaling_suspended()?
            && (self.is_in_transaction() || self.db.settings()?.journal_state))
    }
}

fn toggle_transactions(workload: &mut Workload<'_>) -> Outcome {
    let conn = &mut workload.client().conn;
    conn.set_transactions_suspended(!conn.are_transactions_suspended());
    Ok(())
}

fn suspend(workload: &mut Workload<'_>) -> Outcome {
    match workload.trial.rng.u8(..6) {
        0 => workload.db.stop_journal()?,
        1 => workload.db.configure("journal_state", "off")?,
        _ => workload.client().conn.suspend_journaling(),
    }
    Ok(())
}

fn resume(workload: &mut Workload<'_>) -> Outcome {
    if workload.db.is_journal_stopped()? {
        workload.db.start_journal()?;
    } else if !workload.db.settings()?.journal_state {
        workload.db.configure("journal_state", "on")?;
    } else if workload.is_journaling_suspended()? {
        workload.client().conn.resume_journaling()?;
    } else {
        return Ok(());
    }
    workload.trial.history.promise_unjournaled();
    Ok(())
}

/// Each goes to a new node, so that what a crash leaves of it says nothing about other updates.
fn set_unjournaled(workload: &mut Workload<'_>) -> Outcome {
    if workload.is_journaled()? {
        return Ok(());
    }
    let in_transaction = workload.is_in_transaction();
    let trial = &mut *workload.trial;
    let node =
        Node(Global::Unjournaled, [trial.rng.u16(1..), trial.rng.u16(1..), trial.rng.u16(4..)]);
    let value = random_value(&mut trial.rng, 12);
    trial.history.doubt(node, value.clone());
    trial.may_rollfail |= in_transaction;
    let client = workload.client();
    client.conn.set(&node.key(), &value[..])?;
    match client.levels.last_mut().filter(|_| in_transaction) {
        Some(level) => level.updates.push((node, Change::Put(value))),
        None => workload.trial.history.await_checkpoint(node),
    }
    Ok(())
}
