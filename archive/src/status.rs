//! What an archive holds.

use tlevel::{Address, DatabaseId, Timestamp};

use crate::Archive;
use crate::catalog::{Catalog, Floor, unless_damaged, up_to_damage};
use crate::error::Result;
use crate::format::Head;

/// What [`Archive::status`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArchiveStatus {
    /// Whose archive it is.
    pub id: DatabaseId,
    /// When its newest entry was written. A primary writes one at least once a minute.
    pub time: Timestamp,
    /// The time of the newest record in its log.
    pub record_time: Option<Timestamp>,
    /// Where its journal ends.
    pub last_address: Address,
    /// How far a restore can go. It is short of the end after updates that were not journaled, until the
    /// next base. `None` before the first.
    pub restorable_to: Option<Address>,
    /// Whether it is short of the end.
    pub is_broken: bool,
    /// How many entries its log keeps.
    pub entries: u64,
    /// Oldest first. A restore can go back as far as the first.
    pub bases: Vec<BaseInfo>,
    /// One for each primary that it has had, oldest first.
    pub terms: Vec<Term>,
}

/// A copy of the data, from which a restore or a standby starts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BaseInfo {
    /// It has what had committed before this.
    pub address: Address,
    /// When it was begun.
    pub time: Timestamp,
    /// Its size before compression.
    pub bytes: u64,
    /// Its size in the store.
    pub stored_bytes: u64,
}

/// The time of one primary.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Term {
    /// The first is 1.
    pub number: u64,
    /// Where the archive's journal ended when it began.
    pub address: Address,
    /// When that was.
    pub time: Timestamp,
}

impl Archive {
    /// Reads the newest entry and the bases' manifests. [`verify`](Self::verify) reads everything.
    pub fn status(&self) -> Result<ArchiveStatus> {
        let (head, floor) = self.catalog.survey()?;
        describe(&self.catalog, &head, floor)
    }
}

fn describe(catalog: &Catalog, head: &Head, floor: Floor) -> Result<ArchiveStatus> {
    let mut bases = Vec::new();
    for base in up_to_damage(catalog.bases(head, floor))? {
        // Without its newest base, the rest of the status would mislead.
        let manifest = match catalog.manifest(&base) {
            manifest if head.base == Some(base) => Some(manifest?),
            manifest => unless_damaged(manifest)?,
        };
        let Some(manifest) = manifest else { continue };
        let stored_bytes = manifest.stored_bytes();
        bases.push(BaseInfo {
            address: base.address,
            time: base.time,
            bytes: base.bytes,
            stored_bytes,
        });
    }
    bases.reverse();
    let term = |fence: &Head| Term { number: fence.term, address: fence.tip.end, time: fence.time };
    Ok(ArchiveStatus {
        id: head.database,
        time: head.time,
        record_time: Some(head.record_time).filter(|time| time.unix_micros() != 0),
        last_address: head.tip.end,
        restorable_to: head.base.map(|_| head.reach()),
        is_broken: head.base.and(head.broken_at).is_some(),
        entries: head.number - floor.entry + 1,
        bases,
        terms: up_to_damage(catalog.fences(head))?.iter().rev().map(term).collect(),
    })
}
