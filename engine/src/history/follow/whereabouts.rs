//! Noticing that new commits no longer go to the directories that a follower holds.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tlevel_disk::{Disk, FileId, IoFailure};

use crate::data::error::{Error, Result};
use crate::history::{Journal, place};
use crate::running::header::DataHeader;
use crate::running::home::{Home, metadata};

#[derive(Debug)]
pub(super) struct Whereabouts {
    /// It holds nothing, so it shows what a name leads to by now.
    disk: Arc<dyn Disk>,
    /// The path that is followed. It is absolute, so that a `chdir` is not taken for a swap.
    name: PathBuf,
    /// The directory that had this name at the start.
    home: Home,
    /// The header with which the journal was last seen to be in its place.
    checked: Option<DataHeader>,
}

impl Whereabouts {
    /// `journal` must not be held yet. `None` for a lone file.
    pub fn of(journal: &Journal) -> Result<Option<Self>> {
        if journal.is_lone_file() {
            return Ok(None);
        }
        let (disk, path) =
            (&journal.directory.disk, journal.database.as_ref().unwrap_or(&journal.directory.path));
        let name = disk.absolute(path).map_err(IoFailure::of("find", path))?;
        let held = disk.hold(path, None).map_err(IoFailure::of("open", path))?;
        Ok(Some(Self { disk: disk.clone(), name, home: Home::new(held, path), checked: None }))
    }

    /// Fails if the follower of `journal`, whose checkpoint has just been read, is left behind.
    pub fn check(&mut self, journal: &Journal) -> Result<()> {
        if self.is_swapped()? {
            return Err(Error::BadPosition("another directory has taken the database's name"));
        }
        // A new place counts from the next open, which writes a header.
        if let Some(header) = journal.checkpoint.filter(|header| Some(*header) != self.checked) {
            if self.has_moved(journal, &header)? {
                return Err(Error::BadPosition(
                    "the journal is now in another directory; start again after the last position",
                ));
            }
            self.checked = Some(header);
        }
        Ok(())
    }

    fn is_swapped(&self) -> Result<bool> {
        let held = identity(&*self.home.disk, &self.home.path)?;
        Ok(identity(&*self.disk, &self.name)?.is_some_and(|named| Some(named) != held)
            && Journal::find(self.disk.clone(), &self.name).is_ok())
    }

    fn has_moved(&self, journal: &Journal, header: &DataHeader) -> Result<bool> {
        let setting = place::journal_setting(&self.home)?;
        let Some(setting) = setting.filter(|it| !place::was_opened_with_another(header, it)) else {
            return Ok(false);
        };
        let held = identity(&*journal.directory.disk, &journal.directory.path)?;
        let named = identity(&*self.home.disk, &self.home.path.join(setting))?;
        Ok(named.is_some_and(|named| Some(named) != held))
    }
}

/// `None` if nothing is there that this user can see.
fn identity(disk: &dyn Disk, path: &Path) -> Result<Option<FileId>> {
    match metadata(disk, path) {
        Err(Error::Io(failure)) if failure.kind() == ErrorKind::PermissionDenied => Ok(None),
        found => Ok(found?.map(|found| found.id)),
    }
}
