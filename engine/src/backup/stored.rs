//! A backup, read from its directory. Nothing here writes to it.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use tlevel_btree::file::DataFile;
use tlevel_btree::page::PageNumber;
use tlevel_disk::{Access, Damage, Disk, IoFailure, Overlay};
use tlevel_journal::{Directory, Segment};

use super::base::Unpacked;
use super::restore::RestorePlan;
use crate::data::error::{Error, Result};
use crate::data::report::backup::BackupReport;
use crate::data::restore_options::RestoreOptions;
use crate::data::settings::Settings;
use crate::history::Journal;
use crate::open::{incoming, write_empty_tree};
use crate::running::check::{check_pages, require_clean};
use crate::running::checkpoint::SavedState;
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::{BACKUP_DATA, DATA, Home, MANIFEST, SETTINGS};
use crate::running::manifest::Manifest;

pub(crate) struct Backup {
    pub home: Home,
    pub manifest: Manifest,
    pub settings: Settings,
    pub file: DataFile,
    pub header: DataHeader,
    pub saved: SavedState,
    /// Its journal files, oldest first.
    pub chain: Vec<Segment>,
    bad_copy: Option<PageNumber>,
}

impl Backup {
    pub fn open(disk: &Arc<dyn Disk>, path: &Path) -> Result<Self> {
        let not_one = |reason| Err(Error::NotABackup { path: path.to_owned(), reason });
        let names = match disk.list(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return not_one("there is no such directory");
            }
            Err(error) if error.kind() == ErrorKind::NotADirectory => {
                return not_one("it is not a directory");
            }
            listed => listed.map_err(IoFailure::of("list", path))?,
        };
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        let home = Home::new(disk.clone(), path);
        match Manifest::read(&home, MANIFEST)? {
            Some(manifest) => Self::described_by(home, manifest),
            None if has(BACKUP_DATA) => not_one("it was never finished; use another backup"),
            None if has(DATA) => not_one(
                "it is a database; `tlevel backup` makes a backup of one, and its journal's directory can stand for one if that is whole",
            ),
            None => not_one("it has no manifest"),
        }
    }

    pub(crate) fn described_by(home: Home, manifest: Manifest) -> Result<Self> {
        let path = home.path.join(BACKUP_DATA);
        let file = match home.disk.open(&path, Access::Read) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Err(Damage::new(&path, 0, "the file is missing").into());
            }
            opened => opened.map_err(IoFailure::of("open", &path))?,
        };
        let found = HeaderSlots::read(&*file, &path)?;
        let (header, bad_copy) = (found.header, found.bad_copy);
        if (header.lineage.database, header.address) != (manifest.database, manifest.checkpoint) {
            return Err(Damage::new(&path, 0, "it belongs to another backup").into());
        }
        let file = DataFile::new(file, path, header.page_salt);
        let saved = SavedState::read(&file, &header)?;
        let journal = home.journal(&Settings::default());
        let (mut chain, broken) = journal.chain(manifest.database, header.first_file)?;
        chain.retain(|file| file.header.number < manifest.next_file);
        let next = chain.last().map_or(header.first_file, |last| last.header.number + 1);
        if next != manifest.next_file {
            let missing = || Damage::new(&journal.file_path(next), 0, "the file is missing");
            return Err(broken.unwrap_or_else(missing).into());
        }
        let settings = home.read_settings()?;
        Ok(Self { home, manifest, settings, file, header, saved, chain, bad_copy })
    }

    /// The backup that could have been taken when the database with the journal at `path` was made.
    /// `None` unless the journal goes back to then.
    pub fn of_nothing(disk: &Arc<dyn Disk>, path: &Path) -> Result<Option<Self>> {
        let journal = match Journal::find(disk.clone(), path) {
            Err(Error::NotADatabase { .. }) => return Ok(None),
            found => found?,
        };
        let is_whole = !journal.is_lone_file() && journal.cut_off_at()?.is_none();
        let Some(first) = journal.oldest_header()?.filter(|_| is_whole) else { return Ok(None) };
        let (home, name) = (Home::new(disk.clone(), path), path.join(BACKUP_DATA));
        let file = Overlay::new(disk.clone()).open(&name, Access::Create);
        let file = DataFile::new(file.map_err(IoFailure::of("create", &name))?, name, 0);
        let header = write_empty_tree(&file, &first, first.created)?;
        let manifest = Manifest::new(&header, first.start, &first, path.to_owned());
        let settings = match home.metadata(&path.join(SETTINGS))? {
            Some(_) => home.read_settings()?,
            None => Settings::default(),
        };
        let (saved, chain) = (SavedState::read(&file, &header)?, Vec::new());
        Ok(Some(Self { home, manifest, settings, file, header, saved, chain, bad_copy: None }))
    }

    /// A base from an archive. Another journal goes on from it with the files `later`, if there are any.
    pub fn of_base(base: Unpacked, later: &[Segment]) -> Result<Self> {
        let Unpacked { file, header, settings, journal } = base;
        let (mut chain, Directory { disk, path }) = (journal.chain().to_vec(), journal.directory());
        let next = later.first().map_or(journal.file_holding(header.address), |file| file.header);
        if !later.is_empty() {
            chain.retain(|file| file.header.start < next.start);
        }
        let header = incoming::bind(header, &[&chain[..], later].concat());
        let mut manifest = Manifest::new(&header, header.address, &next, path.clone());
        manifest.end = manifest.end.max(header.address);
        let (home, saved) = (Home::new(disk.clone(), path), SavedState::read(&file, &header)?);
        Ok(Self { home, manifest, settings, file, header, saved, chain, bad_copy: None })
    }

    pub fn journal(&self) -> Directory {
        self.home.journal(&Settings::default())
    }

    /// Reads every page and record that a restore would.
    pub(crate) fn verify(self) -> Result<BackupReport> {
        RestorePlan::make(&self, None, &RestoreOptions::new())?;
        let journal_bytes = self.journal().files()?.iter().map(|file| file.bytes).sum();
        let open_transaction_count = self.saved.ledger.open().len() as u64;
        require_clean(check_pages(&self.file, &self.header, Ok(self.saved), Ok(self.bad_copy))?)?;
        let Manifest { path, time, marker: address, .. } = self.manifest;
        let data_bytes = PageNumber(self.header.page_count).offset();
        Ok(BackupReport { path, time, address, data_bytes, journal_bytes, open_transaction_count })
    }
}
