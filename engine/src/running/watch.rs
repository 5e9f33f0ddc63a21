//! Noticing that someone has removed or replaced the files of an open database.

use std::io::{self, ErrorKind};
use std::path::Path;

use log::Level;
use tlevel_disk::{Disk, File, IoFailure};

use super::Engine;
use super::home::{LOCK, metadata};
use crate::data::error::{Error, Result};

impl Engine {
    /// Stops the database if the next open would not find what it writes, and repairs what it can.
    pub fn watch_files(&self) -> Result<()> {
        if let Some(loss) = self.lost_file()? {
            self.refusal.get_or_init(|| Error::Stopped(loss.clone()));
            // If only the journal is gone, this saves the commits that were in it.
            let saved = self.checkpointer.lock().catch_up(self);
            if let Err(error) = saved {
                self.home.log(Level::Error, &format_args!("the last checkpoint failed: {error}"));
            }
            return Err(self.journal.stop(loss).into());
        }
        // Release 1 knows no other lock.
        if self.home.metadata(&self.home.path.join(LOCK))?.is_none() {
            match self.home.lock() {
                // Another process is just finding out that the data file is taken.
                Err(Error::InUse { .. }) => {}
                locked => locked?,
            }
        }
        self.replace_lost_history()
    }

    /// The failure to report if the data file or the current journal file has left its place.
    pub(super) fn lost_file(&self) -> Result<Option<IoFailure>> {
        let lost = |path: &Path| {
            let problem = "it was removed or replaced while the database was open";
            Ok(Some(IoFailure::of("find", path)(io::Error::new(ErrorKind::NotFound, problem))))
        };
        if !leads_to(&*self.home.disk, &self.file.path, &*self.file.file)? {
            return lost(&self.file.path);
        }
        let (directory, (file, path)) = (self.journal.directory(), self.journal.current_file());
        // A switch and a purge may have come between.
        if !leads_to(&*directory.disk, &path, &*file)? && self.journal.current_file().1 == path {
            return lost(&path);
        }
        // A directory that was only moved still has everything. One put in its place has not.
        let held = metadata(&*directory.disk, &directory.path)?.map(|found| found.id);
        match self.home.metadata(&directory.path)? {
            Some(found) if Some(found.id) != held => lost(&directory.path),
            _ => Ok(None),
        }
    }

    /// People who need space remove the oldest files. A checkpoint makes those unnecessary.
    fn replace_lost_history(&self) -> Result<()> {
        let Some(mut checkpointer) = self.checkpointer.try_lock() else { return Ok(()) };
        let directory = self.journal.directory();
        let oldest_needed = directory.file_path(checkpointer.durable.first_file);
        if metadata(&*directory.disk, &oldest_needed)?.is_some() {
            return Ok(());
        }
        checkpointer.catch_up(self)?;
        let problem = "it was removed while a recovery or a rollback could still need it";
        let cause = io::Error::new(ErrorKind::NotFound, problem);
        Err(IoFailure::of("find", &oldest_needed)(cause).into())
    }
}

fn leads_to(disk: &dyn Disk, path: &Path, file: &dyn File) -> Result<bool> {
    let own = file.metadata().map_err(IoFailure::of("measure", path))?;
    Ok(metadata(disk, path)?.is_some_and(|found| found.id == own.id))
}
