//! Making a new database from an archive.

use std::path::Path;

use tlevel::{Address, RestoreOptions, RestoreReport, Timestamp, Until, shipping};
use tlevel_disk::errand;

use crate::Archive;
use crate::catalog::{Catalog, Floor, up_to_damage};
use crate::download::{Download, Entries, Rejects, Span};
use crate::error::{ErrorKind, Result};
use crate::format::{BaseName, Head, entry_name};

/// What [`Archive::restore`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ArchiveRestoreReport {
    /// As for a restore from a backup.
    pub report: RestoreReport,
    /// When the archive's newest entry was written. A primary writes one at least once a minute, so an
    /// earlier time than its end means that later commits may be missing.
    pub archive_time: Timestamp,
}

impl Archive {
    /// Makes a new database in the directory `path`, which must be missing or empty, as
    /// [`Database::restore`](tlevel::Database::restore) does. It goes to the archive's end, unless `what` has a stop.
    /// A marker stands for the first one with that text after the oldest base.
    ///
    /// The new database has an identity of its own, and needs an archive of its own. To go on with this
    /// one, make a [standby](Self::standby) and [promote](Self::promote) it.
    pub fn restore(
        &self,
        path: impl AsRef<Path>,
        what: &RestoreOptions,
    ) -> Result<ArchiveRestoreReport> {
        let (catalog, (until, skipped)) = (&self.catalog, shipping::bounds(what)?);
        let (head, floor, last) = catalog.survey_past_damage()?;
        let (mut what, mut span) = (what.clone(), Span::through(last));
        let mut until = until.cloned();
        if let Some(Until::Mark(text)) = &until {
            let (entry, address) = find_marker(catalog, &head, floor, text)?;
            (span.last_entry, span.needed_entry) = (entry, entry);
            (what, until) = (what.until(Until::Address(address)), Some(Until::Address(address)));
        }
        Rejects::fall_back(|rejects| {
            let (base, next) = choose_base(catalog, (&head, floor), until.as_ref(), |base| {
                base.entry < span.last_entry
                    && skipped.is_none_or(|id| base.address <= id)
                    && !rejects.has(base)
            })?;
            match until {
                Some(Until::Address(address)) => span.until = address,
                // Whatever comes after a base that is too late is too late as well.
                Some(_) => span.until = next.map_or(span.until, |next| next.address),
                None => {}
            }
            let mut download = Download::new(catalog, floor, base, span);
            let restored = shipping::restore(&self.options, &mut download, path.as_ref(), &what);
            let mut report = download.judge(restored, rejects)?;
            report.reached_end &= download.is_through() && span.last_entry == last;
            Ok(ArchiveRestoreReport { report, archive_time: head.time })
        })
    }
}

/// The newest base that is early enough and `suits`, and the oldest that is too late.
fn choose_base(
    catalog: &Catalog,
    (head, floor): (&Head, Floor),
    until: Option<&Until>,
    suits: impl Fn(&BaseName) -> bool,
) -> Result<(BaseName, Option<BaseName>)> {
    let (mut too_late, mut oldest) = (None, None);
    for base in catalog.bases(head, floor) {
        let base = base?;
        match until {
            Some(Until::Address(address)) if base.address > *address => too_late = Some(base),
            Some(Until::Time(time)) if base.time > *time => too_late = Some(base),
            _ if suits(&base) => return Ok((base, too_late)),
            _ => {}
        }
        oldest = Some(base);
    }
    let BaseName { address, time, .. } = oldest.ok_or_else(|| catalog.no_base())?;
    Err(ErrorKind::Pruned.error(format_args!(
        "{} does not go back that far: its oldest base is of {}, at address {address}",
        catalog.url,
        Until::Time(time)
    )))
}

/// The entry and the address of the first marker with this text that a restore can reach.
fn find_marker(catalog: &Catalog, head: &Head, floor: Floor, text: &str) -> Result<(u64, Address)> {
    let oldest =
        up_to_damage(catalog.bases(head, floor))?.pop().ok_or_else(|| catalog.no_base())?;
    let (first, count) = (oldest.entry + 1, head.number - oldest.entry);
    errand::begin("looking for the marker", count);
    for (entry, number) in Entries::fetch(catalog, count, move |index| first + index)?.zip(first..)
    {
        let Some((_, run)) = entry? else {
            let is_pruned = catalog.floor()?.entry > number;
            return Err(if is_pruned {
                catalog.pruned()
            } else {
                catalog.missing(&entry_name(number))
            });
        };
        if let Some(address) = run.and_then(|run| run.first_marker(text, oldest.address)) {
            return Ok((number, address));
        }
        errand::report(1);
    }
    Err(shipping::not_reached(Until::Mark(text.into()), head.tip.end).into())
}
