//! Finding an address in the journal's files.

use std::path::PathBuf;

use tlevel_journal::Address;

use super::Journal;
use crate::data::error::Result;

/// Where an address lies on the disk.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The journal file.
    pub path: PathBuf,
    /// Its number.
    pub file: u64,
    /// The byte within it.
    pub offset: u64,
}

impl Journal {
    /// The file that holds `address`, or that will. `None` if it has been purged.
    pub fn locate(&self, address: Address) -> Result<Option<Location>> {
        let files = self.despite_purges(|| Ok(self.directory.files()?))?;
        Ok(files.into_iter().rev().find_map(|file| {
            let is_own = |id| self.owner.is_none_or(|owner| owner == id);
            let header =
                file.header.filter(|it| it.start <= address && is_own(it.lineage.database))?;
            Some(Location { path: file.path, file: file.number, offset: header.offset_of(address) })
        }))
    }
}
