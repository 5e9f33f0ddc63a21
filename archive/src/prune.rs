//! Removing what no restore within some time needs.

use std::time::Duration;

use tlevel::Timestamp;
use tlevel_disk::errand;

use crate::Archive;
use crate::catalog::{Catalog, Floor, up_to_damage};
use crate::download::check_parts;
use crate::error::Result;
use crate::format::{self, BaseName, Head};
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
#[derive(Clone, Debug, Default, PartialEq, Eq)]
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
    /// The base that is to be the oldest is first downloaded and checked.
    pub fn prune(&self, options: &PruneOptions) -> Result<PruneReport> {
        let catalog = &self.catalog;
        let (head, mut floor) = catalog.survey()?;
        let Some(oldest) = oldest_to_keep(catalog, &head, floor, options.keep)? else {
            return Ok(PruneReport::default());
        };
        let bases = catalog.list(format::BASES, "", usize::MAX)?;
        let fences = up_to_damage(catalog.fences(&head))?;
        let fences = Vec::from_iter(fences.iter().map(|fence| fence.number).chain([0]));
        let is_below = |folder, object: &Listed| {
            format::number_in(folder, &object.name).filter(|number| *number < oldest.entry)
        };
        let mut doomed = catalog.list(format::LOG, "", usize::MAX)?;
        doomed.retain(|entry| is_below(format::LOG, entry).is_some_and(|it| !fences.contains(&it)));
        doomed.extend(bases.into_iter().filter(|object| is_below(format::BASES, object).is_some()));
        // An older base may be the only one that is whole.
        if !doomed.is_empty() && oldest.entry > floor.entry {
            check_parts(catalog, oldest, catalog.manifest(&oldest)?)?.collect::<Result<()>>()?;
        }
        let bytes = doomed.iter().map(|object| object.bytes).sum();
        let report =
            PruneReport { objects: doomed.len() as u64, bytes, earliest: Some(oldest.time) };
        if options.dry_run || doomed.is_empty() {
            return Ok(report);
        }
        // First, so that nobody takes a slot that is opened again for the end of the log.
        while floor.entry < oldest.entry {
            catalog.put_floor(&mut floor, oldest.entry)?;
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
    let bases = up_to_damage(catalog.bases(head, floor))?;
    let recent = bases.iter().rposition(|base| catalog.age_of(base.time) < keep);
    Ok(bases.get(recent.map_or(0, |oldest| oldest + 1)).or(bases.last()).copied())
}
