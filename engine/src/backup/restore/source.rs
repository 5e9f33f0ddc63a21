//! The journal that a restore goes on with, and why it may not follow the backup.

use std::path::Path;

use tlevel_disk::Damage;
use tlevel_journal::{Address, Directory, Error as JournalError, Lineage, Segment};

use crate::backup::Backup;
use crate::data::error::{Error, Result};
use crate::data::report::refusal::RestoreRefusal;
use crate::history::{Journal, place};
use crate::running::home::Home;

pub(crate) struct Source {
    pub journal: Journal,
    pub directory: Directory,
    /// The files that follow the backup, and what ends them early.
    pub chain: Vec<Segment>,
    pub broken: Option<Damage>,
    /// Its database's checkpoint proves that the journal went this far.
    pub proven: Address,
}

impl Source {
    pub fn open(backup: &Backup, path: &Path) -> Result<Self> {
        let (disk, manifest) = (&backup.home.disk, &backup.manifest);
        let journal = Journal::find(disk.clone(), path)?.of_database(manifest.database);
        if journal.is_lone_file() {
            let reason = "it is one journal file, and a restore takes their directory";
            return Err(Error::NotADatabase { path: path.to_owned(), reason });
        }
        // Before the files are listed, since a database in use goes on to later checkpoints.
        let database =
            place::enclosing_database(disk, path)?.filter(|_| journal.directory() == path);
        let checkpoint = database.unwrap_or_else(|| Home::new(disk.clone(), path)).read_header()?;
        let proven = checkpoint.filter(|header| header.lineage.database == manifest.database);
        let proven = proven.map_or(manifest.end, |header| header.address);

        let directory = Directory { disk: disk.clone(), path: journal.directory().to_owned() };
        let lineages = directory.files()?.into_iter().filter_map(|file| Some(file.header?.lineage));
        let ours = backup.header.lineage;
        if let Some(theirs) = lineages.min_by_key(|lineage| lineage.database != ours.database)
            && theirs.database != ours.database
        {
            return Err(estranged(&directory.path, ours, theirs).into());
        }
        let (mut chain, mut broken) = directory.chain(manifest.database, manifest.next_file)?;
        // Foreign files after the newest do not break the chain. That file records whether it had a
        // successor.
        let end = manifest.next_file.saturating_add(chain.len() as u64);
        let later = directory.numbers()?.into_iter().filter(|number| *number >= end);
        if !chain.is_empty() && journal.next_own(later)?.is_none() {
            broken = None;
        }
        if let Some(first) = chain.first().filter(|first| first.header.salt != manifest.next_salt) {
            broken = Some(Damage::new(&first.path, 0, "it was not written to follow the backup"));
            chain.clear();
        }
        Ok(Self { journal, directory, chain, broken, proven })
    }

    /// For a backup whose own files go on past it, in `directory`.
    pub fn within(backup: &Backup, directory: Directory) -> Self {
        let journal = Journal::within(directory.clone(), backup.manifest.database);
        Self { journal, directory, chain: Vec::new(), broken: None, proven: backup.manifest.end }
    }

    /// Why the file after the chain, which ends at `reached`, is not part of it. `None` if it is
    /// sound, and a database in use has made it since the chain was read.
    pub fn explain_end(&self, backup: &Backup, reached: Address) -> Result<Option<RestoreRefusal>> {
        let number = backup.manifest.next_file.saturating_add(self.chain.len() as u64);
        let path = self.directory.file_path(number);
        let diverged = |how: &str| RestoreRefusal::Diverged {
            path: self.directory.path.clone(),
            how: format!("{how} after address {reached}"),
            reached: Some(reached),
        };
        let next = self.directory.files()?.into_iter().find(|file| file.number >= number);
        let (ours, header) = (backup.header.lineage, next.as_ref().and_then(|file| file.header));
        let is_fresh_start = header.is_some_and(|header| {
            header.lineage.database == ours.database && header.predecessor_salt == 0
        });
        if is_fresh_start {
            return Ok(Some(diverged("a salvage started it anew")));
        }
        if next.is_none_or(|file| file.number != number) {
            return Ok(Some(RestoreRefusal::MissingFile { path, reached }));
        }
        Ok(match self.directory.segment(number) {
            Err(JournalError::Damaged(damage)) => Some(RestoreRefusal::Damaged { damage, reached }),
            Err(error) => return Err(error.into()),
            Ok(file) if file.header.lineage.database != ours.database => {
                Some(estranged(&path, ours, file.header.lineage))
            }
            Ok(_) if self.broken.is_none() => None,
            Ok(_) => Some(diverged("a copy of the database wrote it")),
        })
    }
}

/// The refusal for two different databases: unrelated, one restored from the other, or both
/// restored from one original.
fn estranged(path: &Path, ours: Lineage, theirs: Lineage) -> RestoreRefusal {
    let how = match (ours.parent, theirs.parent) {
        (_, Some((parent, at))) if parent == ours.database => {
            format!("it belongs to a database that was restored from the original at address {at}")
        }
        (Some((parent, at)), _) if parent == theirs.database => {
            format!("the backup is of a database that was restored from this one at address {at}")
        }
        (Some((one, _)), Some((other, _))) if one == other => {
            format!("the two are different restores of the database {one}")
        }
        _ => {
            let (path, found, expected) = (path.to_owned(), theirs.database, ours.database);
            return RestoreRefusal::OtherDatabase { path, found, expected };
        }
    };
    RestoreRefusal::Diverged { path: path.to_owned(), how, reached: None }
}
