//! A quick look at a database in use.

use std::path::{Path, PathBuf};

use super::Database;
use crate::{Address, DatabaseId, IoFailure, Result, Timestamp};

/// What [`Database::status`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// The identity that ties the database's files together.
    pub id: DatabaseId,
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
    pub open_transactions: Vec<Address>,
    /// The space left on the data file's disk.
    pub data_disk_free_bytes: u64,
    /// The space left on the journal's disk.
    pub journal_disk_free_bytes: u64,
}

impl Database {
    /// Sizes and positions. It writes nothing and reads no page, and it also answers for a
    /// database that has stopped.
    pub fn status(&self) -> Result<Status> {
        let engine = self.engine();
        engine.check_open()?;
        let checkpoint = engine.checkpointer.lock().durable;
        let state = engine.state();
        let (pages, free_pages) = state.pager.page_counts();
        let open_transactions = state.ledger.open().iter().map(|open| open.id).collect();
        let journal_stopped = state.journal_stopped;
        drop(state);

        let directory = engine.journal.directory();
        let files = directory.files()?;
        let last_address = engine.journal.records_end().max(engine.journal.written());
        let oldest = files.iter().find_map(|file| file.header);
        let free_bytes = |path: &Path| {
            engine.home.disk.free_bytes(path).map_err(IoFailure::of("measure the disk of", path))
        };
        Ok(Status {
            id: checkpoint.lineage.database,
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
            data_disk_free_bytes: free_bytes(&engine.home.path)?,
            journal_disk_free_bytes: free_bytes(&directory.path)?,
        })
    }
}
