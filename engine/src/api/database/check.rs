//! Verifying the data file of a database in use.

use tlevel_btree::check::Checker;
use tlevel_btree::file::DataFile;
use tlevel_btree::free_map::FreeMap;

use super::Database;
use crate::remote::engine_or_forward;
use crate::running::checkpoint::SavedState;
use crate::running::header::{Header, HeaderSlots};
use crate::{CheckReport, Error, Key, Result};

impl Database {
    /// Checkpoints, then reads every page of that checkpoint from the file. It verifies checksums,
    /// links and the order of keys, and that each page is used once or free. Writers go on.
    pub fn check(&self) -> Result<CheckReport> {
        let engine = engine_or_forward!(self, Check, ());
        let mut checkpointer = engine.checkpointer.lock();
        checkpointer.catch_up(engine)?;
        let header = checkpointer.durable;
        let copies = HeaderSlots::read(&*engine.file.file, &engine.file.path);
        // Read now: a compaction may soon cut free pages off the file.
        let saved = SavedState::read(&engine.file, &header);
        let kept = engine.state().pager.share(&checkpointer.kept);
        drop(checkpointer);
        let report = check_pages(&engine.file, &header, saved, copies.map(|found| found.bad_copy));
        engine.state().pager.release(kept).map_err(|damage| engine.stop_for(damage))?;
        // After a close, the next owner may have reused the pages.
        engine.check_open().and(report)
    }
}

pub(crate) fn check_pages(
    file: &DataFile,
    header: &Header,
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
