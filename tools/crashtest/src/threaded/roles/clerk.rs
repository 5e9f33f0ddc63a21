//! A user of tables: rows, changes of the indexes and the version, and undo.

use tlevel::{Address, Connection, Error, UndoOptions};

use super::{Actor, Outcome};
use crate::threaded::tables::{self, VERSIONS, unexcused, with_stored};

const ROWS: u8 = 6;

pub fn run(actor: &mut Actor, _: usize) -> Outcome {
    let mut committed = Vec::new();
    actor.repeat(|actor| match actor.rng.u8(..8) {
        0 | 1 => {
            let rows = tables::verify(&actor.db.snapshot()?)?;
            actor.reach_if(rows > 0, "index_verified");
            Ok(())
        }
        2 | 3 if !committed.is_empty() => {
            let target = committed[actor.rng.usize(..committed.len())];
            undo(actor, target)
        }
        _ => transact(actor).map(|id| committed.extend(id)).or_else(|error| match error {
            // A forced undo may have left two rows with one badge, so its index cannot be built.
            Error::Duplicate { .. } => clear(actor),
            other => Err(unexcused(other)),
        }),
    })
}

/// Gives the transaction's id, if it changed anything.
fn transact(actor: &mut Actor) -> tlevel::Result<Option<Address>> {
    let db = actor.db.clone();
    db.transact(|tx| {
        (0..actor.rng.u8(1..4)).try_for_each(|_| step(actor, tx))?;
        let own = db.connections()?.into_iter().find(|other| other.id == tx.id());
        Ok(own.and_then(|own| own.transaction))
    })
}

fn step(actor: &mut Actor, tx: &mut Connection) -> tlevel::Result<()> {
    let (choice, id) = (actor.rng.u8(..16), actor.rng.u8(..ROWS));
    let row = Vec::from_iter((0..actor.rng.u8(1..4)).map(|_| actor.rng.u8(..ROWS)));
    match choice {
        0 => with_stored(|table| table.rebuild_indexes(tx)),
        1 => with_stored(|table| table.drop_index(tx, "table_by_tag").map(drop)),
        2 => {
            let [old, new] = [0, 1].map(|side| VERSIONS[usize::from((id + side) % 2)]);
            let convert = |id, row| Ok::<_, Error>(Some(((id + 1) % ROWS, row)));
            new.migrate_from(tx, &old, convert).map(|done| actor.reach_if(done, "table_migrated"))
        }
        3..6 => with_stored(|table| table.remove(tx, id).map(drop)),
        _ => match with_stored(|table| table.declare(tx).map(|()| table))?.insert(tx, id, &row) {
            // The transaction goes on, and commits.
            Err(Error::Duplicate { .. }) => {
                actor.reach_if(true, "duplicate_refused");
                Ok(())
            }
            inserted => inserted,
        },
    }
}

fn clear(actor: &Actor) -> Outcome {
    actor.db.transact(|tx| with_stored(|table| table.drop_table(tx))).map(drop).map_err(unexcused)
}

fn undo(actor: &mut Actor, target: Address) -> Outcome {
    let options = UndoOptions::new().force(actor.rng.bool());
    match actor.db.connect().undo(&actor.db.journal()?, target, &options) {
        Err(Error::CannotUndo(_)) => {}
        undone => {
            actor.reach_if(!undone?.dropped_indexes.is_empty(), "index_dropped_by_undo");
            actor.reach_if(true, "rows_undone");
        }
    }
    Ok(())
}
