//! Removing what no restore within some time needs.

use std::collections::HashMap;
use std::time::Duration;

use tlevel::Timestamp;
use tlevel_disk::errand;

use crate::Archive;
use crate::catalog::{Catalog, Floor};
use crate::error::Result;
use crate::format::{self, BaseName, Flaw, Head};
use crate::store::Listed;

const DELETED_AT_ONCE: usize = 1000;

/// Options for [`Archive::prune`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct PruneOptions {
    keep: Duration,
    dry_run: bool,
}

impl Default for PruneOptions {
    fn default() -> Self {
        Self { keep: Duration::from_secs(7 * 86_400), dry_run: false }
    }
}

impl PruneOptions {
    /// Keeps the last week.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps what a restore to any moment within this time needs. The newest base and the log after it
    /// are always kept.
    pub fn keep(self, keep: Duration) -> Self {
        Self { keep, ..self }
    }

    /// Gives the same report, and changes nothing.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }
}

/// What [`Archive::prune`] removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PruneReport {
    /// How many objects.
    pub objects: u64,
    /// Their size.
    pub bytes: u64,
    /// The earliest moment that can still be restored. `None` if there is no base yet.
    pub earliest: Option<Timestamp>,
}

impl Archive {
    /// Removes old bases, and the log before the oldest that is left. It can run anywhere, beside the
    /// primary and the standbys. A standby that has yet to apply what is removed starts anew from a base.
    pub fn prune(&self, options: &PruneOptions) -> Result<PruneReport> {
        let catalog = &self.catalog;
        let (head, mut floor) = catalog.survey()?;
        let Some(oldest) = oldest_to_keep(catalog, &head, floor, options.keep)? else {
            return Ok(PruneReport::default());
        };
        let bases = catalog.list(format::BASES, "", usize::MAX)?;
        if oldest.entry > floor.entry {
            check_whole(catalog, &oldest, &bases)?;
        }
        let fences = Vec::from_iter(catalog.fences(&head)?.iter().map(|fence| fence.number));
        let is_below = |folder, object: &Listed| {
            format::number_in(folder, &object.name).filter(|number| *number < oldest.entry)
        };
        let mut doomed = catalog.list(format::LOG, "", usize::MAX)?;
        doomed.retain(|entry| is_below(format::LOG, entry).is_some_and(|it| !fences.contains(&it)));
        doomed.extend(bases.into_iter().filter(|object| is_below(format::BASES, object).is_some()));
        let bytes = doomed.iter().map(|object| object.bytes).sum();
        let report =
            PruneReport { objects: doomed.len() as u64, bytes, earliest: Some(oldest.time) };
        if options.dry_run {
            return Ok(report);
        }
        // First, so that nobody takes a slot that is opened again for the end of the log.
        while floor.entry < oldest.entry {
            let name = format::floor_name(floor.generation + 1);
            catalog.put(&name, &format::encode_floor(oldest.entry))?;
            catalog.raise(&mut floor)?;
        }
        errand::begin("removing", report.objects);
        for batch in doomed.chunks(DELETED_AT_ONCE) {
            let names = Vec::from_iter(batch.iter().map(|object| object.name.clone()));
            catalog.retry(|| catalog.store.delete(&names))?;
            errand::report(batch.len() as u64);
        }
        Ok(report)
    }
}

/// The one before the oldest that is recent. Times need not ascend, so all are looked at.
fn oldest_to_keep(
    catalog: &Catalog,
    head: &Head,
    floor: Floor,
    keep: Duration,
) -> Result<Option<BaseName>> {
    let bases = catalog.bases(head, floor).collect::<Result<Vec<_>>>()?;
    let recent = bases.iter().rposition(|base| catalog.age_of(base.time) < keep);
    Ok(bases.get(recent.map_or(0, |oldest| oldest + 1)).or(bases.last()).copied())
}

/// An older base may be the only one that is whole.
fn check_whole(catalog: &Catalog, base: &BaseName, listed: &[Listed]) -> Result<()> {
    let sizes = HashMap::<_, _>::from_iter(listed.iter().map(|it| (&it.name[..], it.bytes)));
    for (index, part) in catalog.manifest(base)?.parts.iter().enumerate() {
        let name = base.part(index);
        match sizes.get(&name[..]) {
            None => return Err(catalog.lacks(base, &name)),
            Some(bytes) if *bytes != u64::from(part.stored_bytes) => {
                return Err(catalog.flawed(&name, Flaw::Damaged));
            }
            Some(_) => {}
        }
    }
    Ok(())
}
