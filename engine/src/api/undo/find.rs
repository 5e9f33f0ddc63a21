//! From an address to what it names, if that can be undone.

use tlevel_journal::{Address, Timestamp};

use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::report::undo::UndoObstacle;
use crate::history::trail::{Tracker, Trail};
use crate::history::{Item, Journal, Kind, Record};

/// What is to be undone.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub trail: Trail,
    pub time: Timestamp,
    /// Whether its keys only ascend, as those of a kill or an import do. No node then comes twice.
    pub ascends: bool,
}

/// What is at `address`, and a tracker that can read it whatever is purged from now on.
pub(super) fn held_target(journal: &Journal, address: Address) -> Result<(Target, Tracker)> {
    let target = blaming_purges(journal, address, || target(journal, address))?;
    Ok((target, holding(journal, target.trail)?))
}

/// A tracker that can read from one end of `extent` to the other, whatever is purged from now on.
pub(super) fn holding(journal: &Journal, extent: Trail) -> Result<Tracker> {
    blaming_purges(journal, extent.first, || {
        let mut tracker = Tracker::new(journal)?;
        tracker.hold(extent)?;
        // It holds only the files that it found, and a single one only once it has read from it.
        tracker.step(extent, extent.first)?;
        Ok(tracker)
    })
}

/// Files that a purge takes during `read` look like damage, or like a transaction without an end.
pub(super) fn blaming_purges<T>(
    journal: &Journal,
    first: Address,
    read: impl FnOnce() -> Result<T>,
) -> Result<T> {
    read().or_else(|error| {
        let purged = journal.purged_past(first)?;
        Err(purged.map_or(error, |oldest| UndoObstacle::Purged(oldest).of(first)))
    })
}

pub(super) fn target(journal: &Journal, address: Address) -> Result<Target> {
    let mut reader = journal.read_from(address)?;
    let record = match (journal.purged_past(address)?, reader.next_item()?) {
        (Some(oldest), _) => return Err(UndoObstacle::Purged(oldest).of(address)),
        (_, Some(Item::Record(record))) if record.address() == address => record,
        (_, Some(Item::Gap(gap))) if gap.start <= address => {
            return Err(gap.into_damage(journal).into());
        }
        _ => return Err(UndoObstacle::NoRecord.of(address)),
    };
    match (record.kind(), record.transaction()) {
        (Kind::Begin, _) => Ok(transaction(journal, address)?.0),
        (kind, Some(id)) => {
            if kind == Kind::Kill
                && let (target, true) = blaming_purges(journal, id, || transaction(journal, id))?
            {
                return Ok(target);
            }
            Err(UndoObstacle::PartOf(id).of(address))
        }
        (_, None) if record.is_update() => {
            let trail = Trail { first: address, last: address };
            Ok(Target { trail, time: record.time(), ascends: true })
        }
        (kind, None) => Err(UndoObstacle::NoUpdate(kind).of(address)),
    }
}

/// A committed transaction, by its links alone.
pub(super) fn along(tracker: &mut Tracker, trail: Trail) -> Result<Target> {
    tracker.walk_back(trail, |record| match (record.kind(), record.key()) {
        (Kind::NotJournaled, Some(global)) => {
            Err(UndoObstacle::NotJournaled(global).of(trail.first))
        }
        _ => Ok(true),
    })?;
    Ok(Target { trail, time: tracker.step(trail, trail.last)?.0.time(), ascends: false })
}

/// A committed transaction, and whether it made just one update or kill.
fn transaction(journal: &Journal, id: Address) -> Result<(Target, bool)> {
    if let Some(oldest) = journal.purged_past(id)? {
        return Err(UndoObstacle::Purged(oldest).of(id));
    }
    let (mut reader, mut shape, mut damage) = (journal.read_from(id)?, Shape::default(), None);
    while let Some(item) = reader.next_item()? {
        let record = match item {
            Item::Record(record) if record.transaction() == Some(id) => record,
            Item::Record(_) => continue,
            // It may have hit others alone. If not, the walk back from the commit will meet it.
            Item::Gap(gap) => {
                damage.get_or_insert(gap.into_damage(journal));
                continue;
            }
        };
        let obstacle = match (record.kind(), shape.unjournaled.clone()) {
            (Kind::Commit, None) => {
                let trail = Trail { first: id, last: record.address() };
                let target = Target { trail, time: record.time(), ascends: !shape.repeats };
                return Ok((target, shape.calls == 1));
            }
            (Kind::Commit, Some(global)) => UndoObstacle::NotJournaled(global),
            (Kind::Rollback, _) if record.level() == 0 => UndoObstacle::RolledBack,
            (Kind::RollFail, _) => UndoObstacle::RollFail,
            _ => {
                shape.note(&record);
                continue;
            }
        };
        return Err(obstacle.of(id));
    }
    Err(damage.map_or_else(|| UndoObstacle::Open.of(id), Into::into))
}

/// What a transaction's records have shown so far.
#[derive(Default)]
struct Shape {
    last_key: Option<Key>,
    /// Whether a key has failed to ascend.
    repeats: bool,
    /// Its updates, with a whole kill as one.
    calls: u64,
    unjournaled: Option<Key>,
}

impl Shape {
    fn note(&mut self, record: &Record<'_>) {
        if record.kind() == Kind::NotJournaled {
            self.unjournaled = record.key();
        }
        if record.is_update() {
            let key = record.key();
            self.calls += u64::from(record.kind() != Kind::KillDescendant);
            self.repeats |= key <= self.last_key;
            self.last_key = key;
        }
    }
}
