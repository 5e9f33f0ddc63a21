//! The new directory that a backup or a restore fills.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use tlevel_disk::{Access, Disk, File};
use tlevel_journal::{Directory, IoFailure};

use crate::core::home::{DATA, Home, LOST_AND_FOUND, MANIFEST};
use crate::{Error, Result, Settings};

pub(crate) struct Destination {
    home: Home,
}

impl Destination {
    /// Takes a missing or empty directory by making the file `first` in it, and runs `work` on
    /// that. If it fails, all that it made is removed.
    pub fn fill<T>(
        disk: &Arc<dyn Disk>,
        path: &Path,
        first: &str,
        work: impl FnOnce(&Self, Arc<dyn File>) -> Result<T>,
    ) -> Result<T> {
        let this = Self { home: Home::new(disk.clone(), path) };
        let is_new = match disk.create_dir(path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => false,
            created => created.map(|()| true).map_err(IoFailure::of("create", path))?,
        };
        let file = this.claim(&path.join(first))?;
        // Before any other file, so that no crash leaves those without the one that explains them.
        let named = this.home.sync().and_then(|()| this.home.sync_parent_of(path));
        named.and_then(|()| work(&this, file)).map_err(|error| {
            if let Err(left) = this.discard(first, is_new) {
                log::warn!("{} is unfinished, and is still there: {left}", path.display());
            }
            match error {
                // A write here has stopped no database that anyone uses.
                Error::Stopped(failure) | Error::OutcomeUnknown(failure)
                    if failure.path().starts_with(path) =>
                {
                    failure.into()
                }
                other => other,
            }
        })
    }

    fn claim(&self, first: &Path) -> Result<Arc<dyn File>> {
        let Home { disk, path, .. } = &self.home;
        let occupied = || Error::Occupied { path: path.clone() };
        let names = match disk.list(path) {
            Err(error) if error.kind() == ErrorKind::NotADirectory => return Err(occupied()),
            listed => listed.map_err(IoFailure::of("list", path))?,
        };
        if names.iter().any(|name| name != LOST_AND_FOUND) {
            return Err(occupied());
        }
        match disk.open(first, Access::Create) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(occupied()),
            created => Ok(created.map_err(IoFailure::of("create", first))?),
        }
    }

    pub fn home(&self) -> Home {
        Home::new(self.home.disk.clone(), &self.home.path)
    }

    /// Saves the original's settings, but with a journal directory of its own, and makes that.
    pub fn settle(&self, original: Settings) -> Result<Directory> {
        let journal_directory = Settings::default().journal_directory;
        let settings = Settings { journal_directory, ..original };
        let journal = self.home.journal(&settings);
        journal.disk.create_dir(&journal.path).map_err(IoFailure::of("create", &journal.path))?;
        self.home.write_settings(&settings)?;
        Ok(journal)
    }

    /// Whatever a crash leaves of this has `first` in it, and so is known to be unfinished.
    fn discard(&self, first: &str, with_directory: bool) -> Result<()> {
        let Home { disk, path, .. } = &self.home;
        let remove = |path: &Path| disk.remove(path).map_err(IoFailure::of("remove", path));
        let list = |path: &Path| disk.list(path).map_err(IoFailure::of("list", path));
        // Either of these would say that the rest is whole.
        for name in list(path)?.iter().filter(|name| *name == MANIFEST || *name == DATA) {
            let file = path.join(name);
            disk.rename(&file, &path.join(first)).map_err(IoFailure::of("rename", &file))?;
            self.home.sync()?;
        }
        let journal = self.home.journal(&Settings::default()).path;
        for name in list(path)?.iter().filter(|name| *name != LOST_AND_FOUND && *name != first) {
            if path.join(name) == journal {
                list(&journal)?.iter().try_for_each(|name| remove(&journal.join(name)))?;
            }
            remove(&path.join(name))?;
        }
        self.home.sync()?;
        remove(&path.join(first))?;
        Ok(if with_directory { remove(path) } else { Ok(()) }?)
    }
}
