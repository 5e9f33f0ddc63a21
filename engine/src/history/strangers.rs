//! Telling a journal's own files from other journal files that lie among them.

use std::cmp::Reverse;
use std::collections::HashMap;

use tlevel_journal::{DatabaseId, Directory, Error as JournalError, Segment};

use super::Journal;
use crate::data::error::Result;

/// Whose journal `directory` holds: that of `expected` if it has any file of it, or else that of the
/// database with the most files, and among those the one with the lowest number.
pub(super) fn owner(
    directory: &Directory,
    expected: Option<DatabaseId>,
) -> Result<Option<DatabaseId>> {
    let mut claims = HashMap::new();
    for number in directory.numbers()?.into_iter().rev() {
        let database = match directory.segment(number) {
            Err(JournalError::Damaged(_)) => continue,
            read => read?.header.lineage.database,
        };
        if Some(database) == expected {
            return Ok(expected);
        }
        let (files, lowest) = claims.entry(database).or_insert((0_u64, Reverse(number)));
        (*files, *lowest) = (*files + 1, Reverse(number));
    }
    Ok(claims.into_iter().max_by_key(|(_, claim)| *claim).map(|(id, _)| id).or(expected))
}

impl Journal {
    /// The same directory, read as the journal of `database`.
    pub(crate) fn of_database(self, database: DatabaseId) -> Self {
        Self { owner: Some(database), ..self }
    }

    /// Whether the file with this number is another database's, or a copy under another name. If
    /// it lies in the place of a file that the journal needs, that file is missing.
    pub(crate) fn is_stranger(&self, number: u64) -> Result<bool> {
        let header = match Segment::read(&*self.directory.disk, &self.directory.file_path(number)) {
            Err(JournalError::Damaged(_)) => return Ok(false),
            read => read?.header,
        };
        Ok(header.number != number || self.owner.is_some_and(|id| id != header.lineage.database))
    }

    /// The next of `numbers` that is not a stranger's. It opens no file after that one.
    pub(crate) fn next_own(&self, numbers: impl Iterator<Item = u64>) -> Result<Option<u64>> {
        for number in numbers {
            if !self.is_stranger(number)? {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    /// The file with this number, if it has a good header and is this journal's.
    pub(super) fn readable_file(&self, number: u64) -> Result<Option<Segment>> {
        match self.directory.segment(number) {
            Err(JournalError::Damaged(_)) => Ok(None),
            read => Ok(Some(read?).filter(|file| self.owns(file))),
        }
    }

    /// The same for each of `numbers`. It opens a file only when asked for the next.
    pub(super) fn readable_among(
        &self,
        numbers: impl Iterator<Item = u64>,
    ) -> impl Iterator<Item = Result<Segment>> {
        numbers.filter_map(|number| self.readable_file(number).transpose())
    }

    /// Whether a file whose header fits its name is this journal's.
    pub(super) fn owns(&self, file: &Segment) -> bool {
        self.owner.is_none_or(|id| id == file.header.lineage.database)
    }
}
