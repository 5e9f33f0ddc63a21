//! Verifying a checkpoint, of a database or of a backup.

use tlevel_btree::check::{CheckReport, Checker};
use tlevel_btree::file::DataFile;
use tlevel_btree::free_map::FreeMap;

use super::checkpoint::SavedState;
use super::header::DataHeader;
use crate::data::error::{Error, Result};
use crate::data::key::Key;

pub(crate) fn check_pages(
    file: &DataFile,
    header: &DataHeader,
    saved: Result<SavedState>,
    bad_copy: Result<Option<tlevel_btree::page::PageNumber>>,
) -> Result<CheckReport> {
    let free =
        saved.as_ref().map_or_else(|_| FreeMap::new(header.page_count), |saved| saved.free.clone());
    let mut checker =
        Checker::new(file, free, header.stamp_limit, |key| Key::from_encoded(key).is_some());
    if let Some(number) = note(&mut checker, bad_copy)?.flatten() {
        checker.flag(number, "this copy of the header is unreadable")?;
    }
    for link in note(&mut checker, saved)?.map(|saved| saved.pages).unwrap_or_default() {
        checker.claim(link)?;
    }
    Ok(checker.finish(header.root)?)
}

/// Notes damage and goes on. Any other error ends the check.
fn note<T>(checker: &mut Checker<'_>, result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Damaged(damage)) => {
            checker.add(damage);
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// Fails with the first problem, if there is any.
pub(crate) fn require_clean(report: CheckReport) -> Result<CheckReport> {
    match report.problems.first() {
        Some(damage) => Err(damage.clone().into()),
        None => Ok(report),
    }
}
