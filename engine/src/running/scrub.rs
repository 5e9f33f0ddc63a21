//! A scrub's work on the data file, and on the files that crashes leave.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use tlevel_btree::file::BATCH_PAGES;
use tlevel_btree::free_map::FreeMap;
use tlevel_btree::page::{PAGE_BYTES, PageNumber, Stamp};
use tlevel_disk::{Access, Disk, IoFailure};
use tlevel_journal::{Address, Error as JournalError, Segment};

use super::Engine;
use super::checkpoint::SavedState;
use super::header::HeaderSlots;
use super::home::{BACKUP_DATA, DATA, metadata};
use crate::data::error::{Error, Result};
use crate::data::report::scrub::{ScrubObstacle, ScrubReport};

/// `tlevel shell` keeps there what was typed.
const SHELL_HISTORY: &str = "shell_history";

/// A checkpoint, as the line between the old data and the new.
pub(crate) struct Divide {
    pub address: Address,
    /// Whatever was frozen before it has an earlier stamp, since it takes some for its own pages.
    stamp: Stamp,
    free: FreeMap,
}

impl Engine {
    pub fn divide(&self) -> Result<Divide> {
        let mut checkpointer = self.checkpointer.lock();
        checkpointer.run(self)?;
        let free = SavedState::read(&self.file, &checkpointer.durable)?.free;
        Ok(Divide { address: checkpointer.durable.address, stamp: checkpointer.kept.stamp(), free })
    }

    /// What began before the divide, and is still there.
    pub fn older_than(&self, divide: &Divide) -> Result<Option<ScrubObstacle>> {
        self.latched(|state| {
            state.forget_views();
            Ok(match state.ledger.open().first().filter(|oldest| oldest.id < divide.address) {
                Some(oldest) => Some(ScrubObstacle::Transaction(oldest.id)),
                None if !state.pager.keeps_any_before(divide.stamp) => None,
                None if state.backup_pins.is_empty() => Some(ScrubObstacle::Snapshot),
                None => Some(ScrubObstacle::RunningBackup),
            })
        })
    }

    /// Zeroes what the file had at the divide outside that checkpoint, and counts the pages. Nothing
    /// may be [older](Self::older_than), so that nothing reads them, not even after a crash.
    pub fn zero_free_pages(&self, divide: &Divide) -> Result<u64> {
        let size = self.file.file.size().map_err(IoFailure::of("measure", &self.file.path))?;
        let end = u32::try_from(size.div_ceil(PAGE_BYTES as u64)).unwrap_or(u32::MAX);
        let (mut first, mut zeroed) = (PageNumber::FIRST.0, 0);
        while first < end {
            let is_free = |number: &u32| !divide.free.is_used(PageNumber(*number));
            let count = (first..end).take(BATCH_PAGES).take_while(is_free).count() as u32;
            if count > 0 {
                let run = first..first + count;
                zeroed += self.as_only_writer(|| self.file.zero_up_to(run, divide.stamp))?;
            }
            first += count.max(1);
        }
        self.as_only_writer(|| self.file.sync()).map(|()| zeroed)
    }

    /// A page may have been given to the tree again. Only a checkpoint or an eviction writes it.
    fn as_only_writer<T>(&self, work: impl FnOnce() -> tlevel_btree::Result<T>) -> Result<T> {
        let (_checkpointer, _evicting) = (self.checkpointer.lock(), self.chores.evicting.lock());
        self.check_running()?;
        work().map_err(|error| self.stop_if_write_failed(error.into()))
    }

    /// Removes the other files with old values, as far as they are proven ours, and names the rest.
    /// The journal's own files start at number `first_file`.
    pub fn remove_leftovers(&self, first_file: u64, report: &mut ScrubReport) -> Result<()> {
        // The next journal file starts as a draft.
        let _changing = self.chores.journal.lock();
        self.check_running()?;
        let (home, journal) = (&self.home, self.journal.directory());
        for (disk, directory) in [(&*home.disk, &home.path), (&*journal.disk, &journal.path)] {
            for name in disk.list(directory).map_err(IoFailure::of("list", directory))? {
                let path = directory.join(&name);
                let is_file = metadata(disk, &path)?.is_some_and(|found| found.is_file);
                let is_here = |own: &Path| is_file && directory == own;
                let verdict = match name.to_str().unwrap_or_default() {
                    SHELL_HISTORY if is_here(&home.path) => Leftover::Ours,
                    _ if is_here(&journal.path) && is_old_journal(&name, first_file) => {
                        self.judge_journal_file(disk, &path)?
                    }
                    name if is_here(&home.path) && is_like_data(name) => {
                        self.judge_data_file(disk, &path)?
                    }
                    _ if is_backup(disk, &path)? => {
                        report.doubtful_files.push(path.join(BACKUP_DATA));
                        Leftover::Harmless
                    }
                    _ => Leftover::Harmless,
                };
                verdict.act(disk, path, report)?;
            }
            disk.sync_dir(directory).map_err(IoFailure::of("sync", directory))?;
        }
        report.doubtful_files.sort();
        report.doubtful_files.dedup();
        Ok(())
    }

    fn judge_journal_file(&self, disk: &dyn Disk, path: &Path) -> Result<Leftover> {
        let is_our_name = path.extension().is_some_and(|it| it == "salvaged" || it == "tmp");
        Ok(match Segment::read(disk, path) {
            Ok(file) if file.header.lineage.database != self.id() => Leftover::Harmless,
            Ok(_) if is_our_name => Leftover::Ours,
            Ok(_) | Err(JournalError::Damaged(_)) => Leftover::Doubtful,
            Err(error) => return Err(error.into()),
        })
    }

    fn judge_data_file(&self, disk: &dyn Disk, path: &Path) -> Result<Leftover> {
        let file = disk.open(path, Access::Read).map_err(IoFailure::of("open", path))?;
        let is_our_name = path.extension().is_some_and(|extension| extension == "tmp");
        Ok(match HeaderSlots::read(&*file, path) {
            Ok(found) if found.header.lineage.database == self.id() && is_our_name => {
                Leftover::Ours
            }
            Ok(_) | Err(Error::Damaged(_)) => Leftover::Doubtful,
            Err(error) => return Err(error),
        })
    }
}

/// Such as `data.bak` and `data-copy`.
fn is_like_data(name: &str) -> bool {
    name.strip_prefix(DATA).is_some_and(|rest| rest.starts_with(|it: char| !it.is_alphabetic()))
}

fn is_backup(disk: &dyn Disk, path: &Path) -> Result<bool> {
    // A directory such as `lost+found` may be closed to us.
    let lists_it = |names: Vec<OsString>| names.iter().any(|name| name == BACKUP_DATA);
    Ok(metadata(disk, path)?.is_some_and(|found| !found.is_file)
        && disk.list(path).is_ok_and(lists_it))
}

/// Whether the name is that of a draft, or starts with the number of a file that has been scrubbed.
fn is_old_journal(name: &OsStr, first_file: u64) -> bool {
    let name = name.to_str().unwrap_or_default();
    let stem = name.split('.').next().unwrap_or_default();
    let is_old = stem.len() >= 6 && stem.parse().is_ok_and(|number: u64| number < first_file);
    is_old || stem == "next" && name.ends_with(".tmp")
}

enum Leftover {
    Ours,
    Doubtful,
    Harmless,
}

impl Leftover {
    fn act(self, disk: &dyn Disk, path: PathBuf, report: &mut ScrubReport) -> Result<()> {
        let Some(found) = metadata(disk, &path)? else { return Ok(()) };
        match self {
            // Removing a link would leave the bytes.
            Self::Ours if !found.is_symlink => {
                disk.remove(&path).map_err(IoFailure::of("remove", &path))?;
                report.removed_files += 1;
            }
            Self::Ours | Self::Doubtful if found.bytes > 0 => report.doubtful_files.push(path),
            _ => {}
        }
        Ok(())
    }
}
