//! A quick look at a database in use.

use std::path::Path;

use tlevel_disk::{Disk, IoFailure};
use tlevel_journal::{Address, FileInfo};

use super::Database;
use crate::api::forward::engine_or_forward;
use crate::data::error::Result;
use crate::data::purge::PurgeOptions;
use crate::data::report::backup::Parent;
use crate::data::report::status::{LastBackup, Status};
use crate::running::manifest::Manifest;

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
        let last_address = engine.journal.end();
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
            holds: verdict.holds.describe(files, last_address),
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
