//! Reading the past, and taking it back.

mod model;
mod reading;
mod revert;
mod scrub;
mod undo_many;

use tlevel::journal::{Filter, Item};
use tlevel::{Address, CannotReadPast, Database, Error, Result, Snapshot, When};

fn nodes(snapshot: &Snapshot) -> Result<Vec<String>> {
    let line = |node: tlevel::Node| format!("{}={}", node.key, node.value.escape_ascii());
    snapshot.range(..).map(|node| node.map(line)).collect()
}

fn past(db: &Database, when: impl Into<When>) -> Result<Vec<String>> {
    nodes(&db.snapshot_at(&when.into())?)
}

#[track_caller]
fn refusal(outcome: Result<impl std::fmt::Debug>) -> CannotReadPast {
    match outcome {
        Err(Error::CannotReadPast(refusal)) => *refusal,
        other => panic!("{other:?} is not a refusal"),
    }
}

/// The id of the newest transaction or lone record, and the address of its last record.
fn newest(db: &Database) -> (Address, Address) {
    let mut reader = db.journal().unwrap().select(&Filter::new().last(1)).unwrap();
    match reader.next_item().unwrap() {
        Some(Item::Record(it)) => (it.transaction().unwrap_or(it.address()), it.address()),
        _ => Default::default(),
    }
}
