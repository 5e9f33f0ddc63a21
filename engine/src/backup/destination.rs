//! The new directory that a backup or a restore fills.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use tlevel_disk::{Access, Disk, File, IoFailure, socket};
use tlevel_journal::Directory;

use crate::data::error::{Error, Result};
use crate::data::settings::Settings;
use crate::open::incoming;
use crate::running::home::{
    BACKUP_DATA, DATA, Home, INCOMING, LAST_BACKUP, LOCK, MANIFEST, MESSAGES, RESTORING, SETTINGS,
    is_furniture,
};
use crate::running::reserve;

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
        let mut this = Self { home: Home::new(disk.clone(), path) };
        refuse_a_name_of_ours(&this.home)?;
        let is_new = this.home.create_directory(path)?;
        let file = this.claim(&path.join(first))?;
        // Sync this name first, so that a crash never leaves other files without the one that marks
        // them unfinished.
        let named = this.home.sync().and_then(|()| this.home.sync_parent_of(path));
        named.and_then(|()| this.home.hold()).and_then(|()| work(&this, file)).map_err(|error| {
            if let Err(left) = this.discard(first, is_new) {
                log::warn!(
                    "{} is unfinished, and is still there: {left}",
                    tlevel_disk::printable_path(path)
                );
            }
            match error {
                // Nobody uses this database yet, so a failed write is an ordinary I/O error.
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
        if names.iter().any(|name| !is_furniture(name)) {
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
        incoming::clear(&self.home)?;
        // Whatever someone else has put there meanwhile stays, and so does its directory.
        let remove_if_empty = |disk: &dyn Disk, path: &Path| match disk.remove(path) {
            Err(error) if error.kind() == ErrorKind::DirectoryNotEmpty => Ok(()),
            removed => removed.map_err(IoFailure::of("remove", path)),
        };
        let journal = self.home.journal(&Settings::default()).path;
        for name in list(path)?.iter().map(|name| path.join(name)) {
            if name == journal {
                let files = list(&journal)?.into_iter().filter(|name| is_journal_name(name));
                files.into_iter().try_for_each(|name| remove(&journal.join(name)))?;
                remove_if_empty(&**disk, &journal)?;
            } else if [LOCK, SETTINGS, MESSAGES].iter().any(|own| name.ends_with(own)) {
                remove(&name)?;
            }
        }
        self.home.sync()?;
        remove(&path.join(first))?;
        Ok(if with_directory { remove_if_empty(&*self.home.outer_disk, path) } else { Ok(()) }?)
    }
}

fn is_journal_name(name: &OsStr) -> bool {
    let number = name.to_str().and_then(|name| name.split('.').next());
    let is_number = |text: &str| text.len() >= 6 && text.bytes().all(|byte| byte.is_ascii_digit());
    number.is_some_and(is_number) || name == reserve::NAME
}

/// A directory must not take a name that a database or a journal beside it is going to need.
fn refuse_a_name_of_ours(home: &Home) -> Result<()> {
    let Home { disk, path, .. } = home;
    for place in path.ancestors() {
        let (Some(parent), Some(name)) = (place.parent(), place.file_name()) else { break };
        if home.metadata(place)?.is_some() {
            break;
        }
        let own = [DATA, LOCK, SETTINGS, MESSAGES, LAST_BACKUP, RESTORING, BACKUP_DATA, MANIFEST];
        let is_taken = if own.iter().chain(&[socket::NAME, INCOMING]).any(|own| name == *own) {
            home.metadata(&parent.join(MANIFEST))?.is_some()
                || Home::new(disk.clone(), parent).read_header()?.is_some()
        } else {
            let journal = Directory { disk: disk.clone(), path: parent.to_owned() };
            is_journal_name(name) && !journal.numbers()?.is_empty()
        };
        if is_taken {
            let problem = "a database there needs that name for a file of its own";
            let cause = std::io::Error::new(ErrorKind::AlreadyExists, problem);
            return Err(IoFailure::of("create", place)(cause).into());
        }
    }
    Ok(())
}
