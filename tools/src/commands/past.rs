//! What the commands that read the past share.

use anyhow::Result;
use tlevel::{Database, Error, Key, PastObstacle, Snapshot, When};

use crate::console::failure::Advice;
use crate::console::{output, progress};

/// A snapshot of the present, or of `at` with `subtrees` already taken back. So a refusal comes before
/// any output. No subtrees stand for every global.
pub fn snapshot(db: &Database, at: Option<&When>, subtrees: &[Key]) -> Result<Snapshot> {
    let Some(at) = at else { return Ok(db.snapshot()?) };
    reading(|| {
        let snapshot = db.snapshot_at(at)?;
        match subtrees {
            [] => snapshot.range(..).next().transpose().map(drop)?,
            _ => subtrees.iter().try_for_each(|top| snapshot.data(top).map(drop))?,
        }
        Ok(snapshot)
    })
}

/// For subtrees that did not differ, since a mistyped one never does.
pub fn tell_of_empty(db: &Database, subtrees: &[Key]) -> Result<()> {
    let now = db.snapshot()?;
    for top in subtrees {
        if now.data(top)?.code() == 0 {
            output::notice(format_args!("{top} has no nodes"));
        }
    }
    Ok(())
}

/// Runs a call that may go through much of the journal.
pub fn reading<T>(call: impl FnOnce() -> tlevel::Result<T>) -> Result<T> {
    let _bar = progress::waiting("reading the journal");
    call().map_err(|error| advise(error.into()))
}

pub fn advise(error: anyhow::Error) -> anyhow::Error {
    let Some(Error::CannotReadPast(refusal)) = error.downcast_ref() else { return error };
    let advice = match refusal.obstacle {
        PastObstacle::NotJournaled(_) => {
            "`get`, `export` and `diff` can read the other globals by name; for this one, restore a backup"
        }
        PastObstacle::NoSuchMarker => "`tlevel journal dump DB --type MARK` lists the markers",
        PastObstacle::NotReached(_) => {
            "a bare number is an address; a time is written 14:30 or '10m ago'"
        }
        _ => "for an earlier one, restore a backup",
    };
    error.context(Advice(advice.into()))
}
