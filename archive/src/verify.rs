//! Reading all of an archive.

use tlevel::{Address, Timestamp};
use tlevel_disk::errand;

use crate::Archive;
use crate::catalog::{Catalog, Floor, unless_damaged, up_to_damage};
use crate::download::{Entries, check_follows, check_parts};
use crate::error::{Error, Result};
use crate::format::{BaseName, Kind, entry_name};

const MOST_LISTED: usize = 100;

/// What [`Archive::verify`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyReport {
    /// How many entries of the log are sound.
    pub entries: u64,
    /// How many bases are sound.
    pub bases: u64,
    /// How many objects are missing or damaged.
    pub problem_count: u64,
    /// The first hundred of them.
    pub problems: Vec<Error>,
    /// The first hundred addresses that no replay can cross, since updates there were never shipped.
    /// These are no damage: a later base leads past each.
    pub breaks: Vec<Address>,
    /// When the newest entry was written. Nothing in an archive shows that later ones have been lost.
    pub time: Timestamp,
}

impl VerifyReport {
    /// Whether no object is missing or damaged.
    pub fn is_clean(&self) -> bool {
        self.problem_count == 0
    }

    /// Notes damage and goes on. Any other error ends the work.
    fn note<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.is_damage() => {
                self.problem_count += 1;
                self.problems.extend((self.problems.len() < MOST_LISTED).then_some(error));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

impl Archive {
    /// Downloads every entry and base that is kept. It checks their hashes, that each entry follows the
    /// one before, and that each record is well formed. It writes nothing.
    pub fn verify(&self) -> Result<VerifyReport> {
        let (catalog, mut report) = (&self.catalog, VerifyReport::default());
        let (head, floor, last) = catalog.survey_past_damage()?;
        report.time = head.time;
        // The fences above the floor are read with the rest of the log.
        let mut number = head.term_start();
        for fence in catalog.fences(&head) {
            let fence =
                if number < floor.entry { report.note(fence)? } else { unless_damaged(fence)? };
            number = fence.map_or(0, |fence| fence.fence);
        }
        verify_log(catalog, last, floor, &mut report)?;
        for base in up_to_damage(catalog.bases(&head, floor))? {
            verify_base(catalog, base, &mut report)?;
        }
        match report.problem_count > 0 && catalog.floor()?.entry > floor.entry {
            true => Err(catalog.pruned()),
            false => Ok(report),
        }
    }
}

fn verify_log(
    catalog: &Catalog,
    newest: u64,
    floor: Floor,
    report: &mut VerifyReport,
) -> Result<()> {
    let (count, mut last) = (newest - floor.entry + 1, None);
    errand::begin("reading the log", count);
    let entries = Entries::fetch(catalog, count, move |index| floor.entry + index)?;
    for (entry, number) in entries.zip(floor.entry..) {
        let entry = entry.and_then(|entry| match last {
            Some(hash) => check_follows(catalog, (number - 1, hash), entry),
            None => entry.ok_or_else(|| catalog.missing(&entry_name(number))),
        });
        let entry = report.note(entry)?;
        last = entry.as_ref().map(|(head, _)| head.hash);
        if let Some((head, run)) = entry {
            let unjournaled = run.and_then(|run| run.unjournaled).map(|frames| *frames.start());
            let gap = (head.kind == Kind::Gap).then_some(head.tip.end);
            report.breaks.extend(unjournaled.or(gap).filter(|_| report.breaks.len() < MOST_LISTED));
            report.entries += 1;
        }
        errand::report(1);
    }
    Ok(())
}

fn verify_base(catalog: &Catalog, base: BaseName, report: &mut VerifyReport) -> Result<()> {
    let problems_before = report.problem_count;
    let Some(manifest) = report.note(catalog.manifest(&base))? else { return Ok(()) };
    for part in check_parts(catalog, base, manifest)? {
        report.note(part)?;
    }
    report.bases += u64::from(report.problem_count == problems_before);
    Ok(())
}
