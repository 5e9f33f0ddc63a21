//! Noticing that someone has removed or replaced the files of an open database.

use std::io::{self, ErrorKind};
use std::path::Path;

use log::Level;
use tlevel_btree::file::DataFile;
use tlevel_btree::page::PAGE_BYTES;
use tlevel_disk::{Disk, File, IoFailure};

use super::Engine;
use super::checkpoint::Checkpointer;
use super::header::{DataHeader, HeaderSlots};
use super::home::{LOCK, metadata};
use crate::data::error::{Error, Result};

/// Bounds the work of one look. With the default sizes a recovery needs about five.
const MAX_FILES_WATCHED: usize = 256;

impl Engine {
    /// Stops the database if the next open would not find what it writes, and repairs what it can.
    pub fn watch_files(&self) -> Result<()> {
        if let Some(checkpointer) = self.checkpointer.try_lock() {
            self.stop_if_overwritten(&checkpointer)?;
        }
        if let Some(loss) = self.lost_file()? {
            // Not `Stopped` yet: meeting that under the latch would end the checkpoint too.
            self.refusal.get_or_init(|| Error::Io(loss.clone()));
            // If only the journal is gone, this saves the commits that were in it.
            let saved = self.checkpointer.lock().catch_up(self);
            if let Err(error) = saved {
                self.home.log(Level::Error, &format_args!("the last checkpoint failed: {error}"));
            }
            return Err(self.journal.stop(loss).into());
        }
        self.regain_lock()?;
        self.replace_lost_history()
    }

    /// A checkpoint must not follow this: it would mix our pages with those of the other file.
    pub(super) fn stop_if_overwritten(&self, checkpointer: &Checkpointer) -> Result<()> {
        let DataFile { file, path, .. } = &*self.file;
        let is_own = match HeaderSlots::read(&**file, path) {
            // Ruined headers are written anew, as long as the pages are still there. The length
            // alone does not show that, since a file that was emptied may have grown again.
            Err(Error::Damaged(_)) => {
                let DataHeader { root, page_count, .. } = checkpointer.durable;
                self.file.check_holds(page_count).is_ok()
                    && self.file.read(root.link, root.height, &mut [0; PAGE_BYTES]).is_ok()
            }
            found => found?.header == checkpointer.durable,
        };
        if is_own { Ok(()) } else { Err(self.journal.stop(loss_of(path)).into()) }
    }

    /// The failure to report if the data file or the current journal file has left its place.
    pub(super) fn lost_file(&self) -> Result<Option<IoFailure>> {
        if !leads_to(&*self.home.disk, &self.file.path, &*self.file.file)? {
            return Ok(Some(loss_of(&self.file.path)));
        }
        let (directory, (file, path)) = (self.journal.directory(), self.journal.current_file());
        // A switch and a purge may have come between.
        if !leads_to(&*directory.disk, &path, &*file)? && self.journal.current_file().1 == path
            || !self.journal.is_intact()?
        {
            return Ok(Some(loss_of(&path)));
        }
        // A directory that was only moved still has everything. One put in its place has not.
        let held = metadata(&*directory.disk, &directory.path)?.map(|found| found.id);
        let named = self.home.metadata(&directory.path)?;
        Ok(named.filter(|found| Some(found.id) != held).map(|_| loss_of(&directory.path)))
    }

    /// Release 1 knows no other lock than `lock`.
    fn regain_lock(&self) -> Result<()> {
        let path = self.home.path.join(LOCK);
        let Some(held) = self.home.held_lock(&path) else { return Ok(()) };
        if leads_to(&*self.home.disk, &path, &*held)? {
            return Ok(());
        }
        match self.home.lock() {
            // Another process is just finding out that the data file is taken.
            Err(Error::InUse { .. }) => Ok(()),
            locked => locked,
        }
    }

    /// Checkpoints if someone has deleted old journal files, so that a recovery no longer needs
    /// them.
    fn replace_lost_history(&self) -> Result<()> {
        let Some(mut checkpointer) = self.checkpointer.try_lock() else { return Ok(()) };
        let (directory, first) = (self.journal.directory(), checkpointer.durable.first_file);
        // Newest first, since a checkpoint can free only the files after the open transactions'.
        for number in (first..self.journal.file_number()).rev().take(MAX_FILES_WATCHED) {
            let path = directory.file_path(number);
            if metadata(&*directory.disk, &path)?.is_none() {
                checkpointer.catch_up(self)?;
                let problem = "it was removed while a recovery or a rollback could still need it";
                let cause = io::Error::new(ErrorKind::NotFound, problem);
                return Err(IoFailure::of("find", &path)(cause).into());
            }
        }
        Ok(())
    }
}

fn loss_of(path: &Path) -> IoFailure {
    let problem = "it was removed or replaced while the database was open";
    IoFailure::of("find", path)(io::Error::new(ErrorKind::NotFound, problem))
}

fn leads_to(disk: &dyn Disk, path: &Path, file: &dyn File) -> Result<bool> {
    let own = file.metadata().map_err(IoFailure::of("measure", path))?;
    match metadata(disk, path) {
        // Windows can keep the name of a removed file while it is open, and deny access to it.
        Err(_) if own.links == 0 => Ok(false),
        found => Ok(found?.is_some_and(|found| found.id == own.id)),
    }
}

#[cfg(test)]
mod tests {
    use tlevel_disk::Access;
    use tlevel_disk::sim::{Fault, SimDisk, Trigger};

    use super::*;

    #[test]
    fn a_failed_look_at_a_name_means_a_loss_only_if_the_file_has_no_name_left() {
        let (disk, path) = (SimDisk::new(1), Path::new("/data"));
        let file = disk.open(path, Access::Create).unwrap();
        let look = || {
            disk.arm(Fault::Fail, Trigger::after(1));
            leads_to(&disk, path, &*file).ok()
        };
        assert_eq!(look(), None);
        disk.remove(path).unwrap();
        assert_eq!(look(), Some(false));
    }
}
