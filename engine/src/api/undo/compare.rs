//! Whether the nodes still hold what a transaction left in them.
//!
//! Only its last update of each node counts, so the backward walk remembers each node that it
//! meets. If that takes too much memory, the nodes are partitioned by hash, with one walk per
//! partition.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use tlevel_journal::Body;
use tlevel_recovery::Effect;

use super::find::Target;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::report::undo::UndoReport;
use crate::history::trail::Tracker;

const NOTES_BYTES: usize = if cfg!(test) { 4 << 10 } else { 32 << 20 };
/// What a note takes apart from its key and value, with the table's slack.
const NOTE_BYTES: usize = 128;

enum Note {
    /// Earlier updates of the node do not matter.
    Judged,
    /// Only bits have been met, and they agreed. This is the value with those taken back.
    Bits(Option<Vec<u8>>),
}

pub(super) fn with_present(
    tracker: &mut Tracker,
    target: &Target,
    mut read: impl FnMut(&Key) -> Result<Option<Vec<u8>>>,
) -> Result<UndoReport> {
    let mut report = UndoReport::empty(target.trail.first, target.time);
    let (mut low, mut width) = (0_u64, u64::MAX);
    loop {
        let high = low.saturating_add(width);
        match share(tracker, target, low..=high, report.clone(), &mut read)? {
            Some(whole) if high == u64::MAX => return Ok(whole),
            Some(longer) => (report, low) = (longer, high + 1),
            None => width /= 2,
        }
    }
}

/// Adds the nodes with these hashes to the report. `None` if they are too many.
fn share(
    tracker: &mut Tracker,
    target: &Target,
    hashes: RangeInclusive<u64>,
    mut report: UndoReport,
    read: &mut impl FnMut(&Key) -> Result<Option<Vec<u8>>>,
) -> Result<Option<UndoReport>> {
    let (mut notes, mut bytes, mut fits) = (HashMap::<Vec<u8>, Note>::new(), 0, true);
    let size = |value: &Option<Vec<u8>>| value.as_ref().map_or(0, Vec::len);
    tracker.walk_back(target.trail, |record| {
        let body = &record.raw.entry.body;
        let Some((encoded, reverse)) = Effect::reverse_of(body) else { return Ok(true) };
        if !hashes.contains(&foldhash::quality::FixedState::default().hash_one(encoded)) {
            return Ok(true);
        }
        let key = Key::from_stored(encoded);
        let value = match notes.get_mut(encoded) {
            Some(Note::Judged) => return Ok(true),
            Some(Note::Bits(value)) => {
                bytes -= size(value) + encoded.len() + NOTE_BYTES;
                value.take()
            }
            None => {
                report.nodes += 1;
                read(&key)?
            }
        };
        let agrees = is_as_left(body, value.as_deref());
        if !agrees {
            report.add_changed(key);
        }
        if !target.ascends {
            let note = match body {
                Body::Bit(_) if agrees => {
                    let before = reverse.outcome(value.as_deref()).map(Vec::from);
                    bytes += size(&before);
                    Note::Bits(before)
                }
                _ => Note::Judged,
            };
            notes.insert(encoded.to_vec(), note);
            bytes += encoded.len() + NOTE_BYTES;
            fits = bytes <= NOTES_BYTES || hashes.start() == hashes.end();
        }
        Ok(fits)
    })?;
    Ok(fits.then_some(report))
}

fn is_as_left(update: &Body<'_>, value: Option<&[u8]>) -> bool {
    match update {
        Body::Change(change) => change.new == value,
        Body::Bit(bit) => value.is_some() && Effect::bit(value, bit.index) == bit.new,
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use crate::history::Journal;
    use crate::{Database, UndoOptions, key};

    #[test]
    fn nodes_too_many_for_one_walk_are_each_judged_once() {
        let dir = tempfile::tempdir().unwrap();
        let db = Database::open(dir.path().join("db")).unwrap();
        let mut conn = db.connect();
        conn.tstart().unwrap();
        for round in 1..=2 {
            for n in 0..300 {
                conn.set(&key!("A", n), round).unwrap();
                conn.set_bit(&key!("A", n), 20 + round, true).unwrap();
            }
        }
        let id = db.connections().unwrap()[0].transaction.unwrap();
        conn.tcommit().unwrap();
        let later = Vec::from_iter((0..300).step_by(10).map(|n| key!("A", n)));
        conn.transact(|tx| later.iter().try_for_each(|key| tx.set_bit(key, 30, true))).unwrap();

        let journal = Journal::open(db.path()).unwrap();
        let report = conn.undo(&journal, id, &UndoOptions::new().force(true)).unwrap();
        assert_eq!((report.nodes, report.changed_nodes), (300, 30));
        assert_eq!(report.changed, later[..20]);
        assert_eq!(conn.globals().unwrap(), []);
    }
}
