//! Starting, committing and rolling back levels.

use tlevel::{Connection, Error, RollFail, RollFailCause};

use super::super::node::Global;
use super::client::{Client, Level, any_durability};
use super::undo::Undoable;
use super::{Action, Outcome, Workload};

pub const ACTIONS: &[Action] = &[
    Action { during: "commit", weight: 26, run: commit },
    Action { during: "commit", weight: 4, run: commit_all },
    Action { during: "rollback", weight: 12, run: roll_back },
    Action { during: "rollback", weight: 2, run: reconnect },
    // It does no I/O, so no crash comes in it.
    Action { during: "pause", weight: 40, run: start },
];

/// What a connection does after an error.
pub const MEND: Action = Action { during: "rollback", weight: 0, run: mend };

fn start(workload: &mut Workload<'_>) -> Outcome {
    let savepoint = [None, None, Some("a"), Some("b")][workload.trial.rng.usize(..4)];
    // Mostly shallow, or few transactions would get back to level 0 before the crash.
    let deepest = [1, 1, 2, 4][workload.trial.rng.usize(..4)];
    let client = workload.client();
    if client.levels.len() < deepest {
        match savepoint {
            Some(name) => client.conn.savepoint(name)?,
            None => client.conn.tstart()?,
        }
        client.levels.push(Level { savepoint, updates: Vec::new() });
    }
    Ok(())
}

fn commit(workload: &mut Workload<'_>) -> Outcome {
    let durability = any_durability(&mut workload.trial.rng);
    let client = workload.client();
    match &mut client.levels[..] {
        [] => Ok(()),
        [_] => commit_outermost(workload, durability, |conn| conn.tcommit_with(durability)),
        [.., outer, inner] => {
            client.conn.tcommit()?;
            outer.updates.append(&mut inner.updates);
            client.levels.pop();
            Ok(())
        }
    }
}

fn commit_all(workload: &mut Workload<'_>) -> Outcome {
    let durability = workload.client().conn.durability();
    commit_outermost(workload, durability, Connection::commit_all)
}

fn commit_outermost(
    workload: &mut Workload<'_>,
    durability: tlevel::Durability,
    call: impl FnOnce(&mut Connection) -> tlevel::Result<()>,
) -> Outcome {
    let undoable = Undoable::if_committed(workload)?;
    let client = workload.client();
    let (updates, result) = (client.pending().cloned().collect(), call(&mut client.conn));
    if result.is_ok() {
        client.levels.clear();
        workload.undoable.extend(undoable);
    }
    workload.commit(updates, durability, result)
}

fn is_unjournaled(levels: &[Level]) -> bool {
    let mut updates = levels.iter().flat_map(|level| &level.updates);
    updates.any(|(node, _)| node.0 == Global::Unjournaled)
}

fn roll_back(workload: &mut Workload<'_>) -> Outcome {
    let way = workload.trial.rng.u8(..4);
    let Client { conn, levels, .. } = workload.client();
    let savepoint = levels.iter().rposition(|level| level.savepoint == Some("a"));
    let (level, result) = match (way, savepoint) {
        (0, _) => (0, conn.trollback()),
        (1, Some(level)) => (level, conn.rollback_to_savepoint("A")),
        _ => (levels.len().saturating_sub(1), conn.trollback_one()),
    };
    match (result, is_unjournaled(&levels[level..])) {
        (Ok(()), false) => levels.truncate(level),
        (Ok(()), true) => {
            return Err("a rollback of unjournaled updates gave no ROLLFAIL".to_owned().into());
        }
        (Err(Error::RollFail(failure)), true) if failure.cause == RollFailCause::NotJournaled => {
            accept_rollfail(workload, &failure)?;
        }
        (Err(error), _) => return Err(error.into()),
    }
    let client = workload.client();
    client.end_operation();
    match (usize::from(client.conn.tlevel()), client.levels.len()) {
        (found, expected) if found == expected => Ok(()),
        (found, expected) => Err(format!("a rollback left level {found}, not {expected}").into()),
    }
}

fn accept_rollfail(workload: &mut Workload<'_>, failure: &RollFail) -> Outcome {
    let names_global = failure.globals.iter().any(|key| key.name() == Global::Unjournaled.name());
    if !names_global || failure.open != workload.trial.settings.freeze_on_error {
        return Err(format!("this is not the ROLLFAIL that was due: {failure}").into());
    }
    workload.trial.reach_if(true, "rollfail_live");
    if failure.open {
        workload.db.give_up(failure.transaction)?;
    }
    workload.client().levels.clear();
    Ok(())
}

/// Drops the connection, with whatever it has open.
fn reconnect(workload: &mut Workload<'_>) -> Outcome {
    // Nobody would be told of the ROLLFAIL, and a frozen transaction would stay for good.
    if !is_unjournaled(&workload.client().levels) {
        let fresh = Client::connect(&workload.db, &mut workload.trial.rng)?;
        let client = workload.client();
        let old = std::mem::replace(client, fresh);
        (client.predecessor, client.claims) = (Some(old.conn.id()), old.claims);
        client.must_roll_back = true;
    }
    Ok(())
}

fn mend(workload: &mut Workload<'_>) -> Outcome {
    if workload.trial.rng.bool() {
        workload.trial.disk.set_capacity(None);
    }
    let predecessor = workload.client().predecessor;
    if workload.db.connections()?.iter().any(|other| Some(other.id) == predecessor) {
        return Ok(());
    }
    match workload.client().conn.trollback() {
        Err(Error::RollFail(failure))
            if failure.cause == RollFailCause::NotJournaled && workload.trial.may_rollfail =>
        {
            accept_rollfail(workload, &failure)?;
        }
        rolled_back => rolled_back?,
    }
    let client = workload.client();
    client.levels.clear();
    client.end_operation();
    client.must_roll_back = false;
    Ok(())
}
