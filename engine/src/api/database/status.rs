//! A quick look at a database in use.

use std::path::{Path, PathBuf};

use tlevel_disk::Disk;
use tlevel_journal::FileInfo;

use super::{Database, JournalFile, TransactionInfo};
use crate::remote::engine_or_forward;
use crate::running::manifest::Manifest;
use crate::{Address, DatabaseId, IoFailure, Parent, PurgeOptions, Result, Timestamp};

/// What [`Database::status`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// The identity that ties the database's files together.
    pub id: DatabaseId,
    /// Where it came from, if it was restored.
    pub parent: Option<Parent>,
    /// The size of the data file.
    pub data_bytes: u64,
    /// Pages in the data file.
    pub pages: u64,
    /// Pages that can be reused now. Those that a checkpoint or a snapshot still holds are not.
    pub free_pages: u64,
    /// Where the journal is.
    pub journal_directory: PathBuf,
    /// How many numbered files it has.
    pub journal_files: u64,
    /// Their size, with the space reserved for records to come.
    pub journal_bytes: u64,
    /// Where the oldest of them with a readable header starts.
    pub first_address: Address,
    /// Where the journal ends.
    pub last_address: Address,
    /// Where a recovery would start to replay.
    pub checkpoint_address: Address,
    /// When that checkpoint began.
    pub checkpoint_time: Timestamp,
    /// Whether journaling is suspended for every connection.
    pub journal_stopped: bool,
    /// The open transactions that have updated anything, oldest first.
    pub open_transactions: Vec<TransactionInfo>,
    /// The oldest journal file, with what keeps a purge by the settings from removing it.
    pub oldest_journal_file: Option<JournalFile>,
    /// The last backup that was made. `None` if there is none, or the record of it is damaged.
    pub last_backup: Option<LastBackup>,
    /// The space left on the data file's disk.
    pub data_disk_free_bytes: u64,
    /// The space left on the journal's disk.
    pub journal_disk_free_bytes: u64,
}

/// A database's last backup, and how far the journal can take it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LastBackup {
    /// Where it was put. Nothing checks that it is still there.
    pub path: PathBuf,
    /// The moment that it holds.
    pub time: Timestamp,
    /// The address of its `MARK`: the earliest that it can be restored to.
    pub address: Address,
    /// How far it can be restored, by the headers of the journal's files. Damage or an
    /// unjournaled stretch within a file shows only in a restore.
    pub restorable_to: Address,
    /// Whether the journal's files lead from it to the present without a break.
    pub is_chain_whole: bool,
}

impl Database {
    /// Sizes, positions, open transactions and the last backup. It changes nothing and reads no
    /// page, and it also answers for a database that has stopped.
    pub fn status(&self) -> Result<Status> {
        let engine = engine_or_forward!(self, Status, ());
        engine.check_open()?;
        let open_transactions = self.open_transactions(engine)?;
        let checkpointer = engine.checkpointer.lock();
        let checkpoint = checkpointer.durable;
        let verdict = engine.judge_files(&checkpointer, &PurgeOptions::new(), engine.home.now())?;
        drop(checkpointer);
        let state = engine.state();
        let (pages, free_pages) = state.pager.page_counts();
        let journal_stopped = state.journal_stopped;
        drop(state);

        let (directory, files) = (engine.journal.directory(), verdict.files());
        let last_address = engine.journal.records_end().max(engine.journal.written());
        let oldest = files.iter().find_map(|file| file.header);
        let free_bytes = |disk: &dyn Disk, path: &Path| {
            disk.free_bytes(path).map_err(IoFailure::of("measure the disk of", path))
        };
        Ok(Status {
            id: checkpoint.lineage.database,
            parent: checkpoint.lineage.parent.map(|(id, address)| Parent { id, address }),
            data_bytes: engine
                .file
                .file
                .size()
                .map_err(IoFailure::of("measure", &engine.file.path))?,
            pages: pages.into(),
            free_pages: free_pages.into(),
            journal_directory: directory.path.clone(),
            journal_files: files.len() as u64,
            journal_bytes: files.iter().map(|file| file.bytes).sum(),
            first_address: oldest.map_or(last_address, |header| header.start),
            last_address,
            checkpoint_address: checkpoint.address,
            checkpoint_time: checkpoint.time,
            journal_stopped,
            open_transactions,
            oldest_journal_file: files.first().map(|file| verdict.describe(file)),
            last_backup: verdict.last_backup.as_ref().map(|last| follow(last, files, last_address)),
            data_disk_free_bytes: free_bytes(&*engine.home.disk, &engine.home.path)?,
            journal_disk_free_bytes: free_bytes(&*directory.disk, &directory.path)?,
        })
    }
}

/// Follows the chain of files from a backup towards the journal's end.
fn follow(backup: &Manifest, files: &[FileInfo], end: Address) -> LastBackup {
    let later = &files[files.partition_point(|file| file.number < backup.next_file)..];
    let (mut reached, mut salt) = (backup.marker, None);
    let mut is_chain_whole = !later.is_empty();
    for file in later {
        let follows = file.header.filter(|header| match salt {
            None => header.salt == backup.next_salt,
            Some(salt) => header.predecessor_salt == salt,
        });
        let Some(header) = follows else {
            is_chain_whole = false;
            break;
        };
        (reached, salt) = (header.start, Some(header.salt));
    }
    LastBackup {
        path: backup.path.clone(),
        time: backup.time,
        address: backup.marker,
        restorable_to: if is_chain_whole { end } else { reached },
        is_chain_whole,
    }
}
