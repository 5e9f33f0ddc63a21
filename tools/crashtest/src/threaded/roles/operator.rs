//! Checkpoints, backups, purges, compaction and the other calls of an operator.

use std::path::PathBuf;

use tlevel::{Durability, Error, IncidentKind, PurgeOptions, PurgeScope};

use super::{Actor, Outcome, historian, inspector};
use crate::threaded::history::Call;
use crate::threaded::scene::Backup;

type Task = fn(&mut Actor) -> Outcome;

const TASKS: &[Task] = &[
    |actor| make_durable(actor, "checkpoint", |actor| Ok(actor.db.checkpoint()?)),
    |actor| make_durable(actor, "sync", |actor| Ok(actor.db.sync()?)),
    |actor| make_durable(actor, "mark", |actor| Ok(actor.db.mark("a marker").map(drop)?)),
    |actor| make_durable(actor, "check", check),
    |actor| make_durable(actor, "compaction", compact),
    |actor| Ok(actor.db.switch_journal().map(drop)?),
    |actor| Ok(actor.db.status().map(drop)?),
    inspector::inspect,
    inspector::inspect,
    backup,
    purge,
    purge,
    terminate,
    historian::scrub,
];

pub fn run(actor: &mut Actor, _: usize) -> Outcome {
    let favourites: [Task; 3] = std::array::from_fn(|_| TASKS[actor.rng.usize(..TASKS.len())]);
    actor.repeat(|actor| favourites[actor.rng.usize(..favourites.len())](actor))
}

/// For the calls that put all earlier commits on the disk.
fn make_durable(actor: &mut Actor, what: &'static str, task: Task) -> Outcome {
    let call = actor.begin(what);
    task(actor)?;
    actor.end(Call { durability: Durability::Sync, ..call });
    Ok(())
}

fn check(actor: &mut Actor) -> Outcome {
    if let Some(seen) =
        actor.db.metrics()?.status.incidents.iter().find(|it| it.kind != IncidentKind::RollFail)
    {
        return Err(format!("a false alarm: {}", seen.description).into());
    }
    actor.db.check()?.problems.pop().map_or(Ok(()), |damage| Err(Error::Damaged(damage).into()))
}

fn compact(actor: &mut Actor) -> Outcome {
    actor.db.compact()?;
    actor.reach_if(true, "compacted");
    Ok(())
}

/// What it holds is read once the life is over.
fn backup(actor: &mut Actor) -> Outcome {
    // Each costs as much as all of a life's other work.
    if !actor.scene.borrow().unchecked_backups.is_empty() {
        return Ok(());
    }
    let call = actor.begin("backup");
    let path = PathBuf::from(format!("/backup-{}", call.start));
    actor.db.backup(&path)?;
    let disk = actor.scene.borrow().disk.fork(0);
    let call = actor.end(Call { durability: Durability::Sync, ..call });
    actor.scene.borrow_mut().unchecked_backups.push(Backup { call, path, disk });
    Ok(())
}

fn purge(actor: &mut Actor) -> Outcome {
    if actor.rng.bool() {
        actor.db.switch_journal()?;
    }
    let options = PurgeOptions::new().scope(PurgeScope::Unneeded);
    let report = actor.db.purge_journal(&options.break_backup_chain(actor.rng.u8(..4) > 0))?;
    actor.reach_if(!report.removed.is_empty(), "journal_purged");
    Ok(())
}

fn terminate(actor: &mut Actor) -> Outcome {
    let mut scene = actor.scene.borrow_mut();
    let Some(&victim) = actor.rng.choice(&scene.writers) else { return Ok(()) };
    scene.terminated.push(victim);
    drop(scene);
    match actor.db.terminate(victim) {
        Err(Error::NoSuchConnection(_)) => Ok(()),
        outcome => Ok(outcome?),
    }
}
