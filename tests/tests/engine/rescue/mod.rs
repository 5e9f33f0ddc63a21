//! Noticing trouble, and the ways out of damage.

mod big_values;
mod monitor;
mod repair;
mod seeded;

use tlevel::{Database, Result, key};

use crate::rig::Rig;

const DATA: &str = "/db/data";

/// A closed database of about forty leaves.
fn filled(seed: u64) -> Result<Rig> {
    let rig = Rig::new(seed);
    let db = rig.open();
    fill(&db)?;
    db.close().map(|()| rig)
}

fn fill(db: &Database) -> Result<()> {
    db.transact(|tx| (0..3000).try_for_each(|n| tx.set(&key!("A", n), format!("value {n:<90}"))))
}

/// Spoils every page that has `text`, since free ones may have it too.
fn spoil_all(rig: &Rig, text: &str) {
    let bytes = rig.disk.read_file(DATA).unwrap();
    for at in (0..bytes.len()).filter(|at| bytes[*at..].starts_with(text.as_bytes())) {
        rig.disk.overwrite_file(DATA, at as u64, b"?").unwrap();
    }
}
