//! Databases that end with their handles, for tests.

use std::path::Path;
use std::sync::Arc;

use tlevel_disk::{IoFailure, MemoryDisk};

use super::Database;
use crate::data::error::Result;
use crate::data::options::Options;
use crate::data::settings::Settings;
use crate::open;

impl Database {
    /// A new database that touches no file, and is gone once it is closed or dropped.
    ///
    /// Everything works as on a disk, but no other process can attach. Its
    /// [`journal`](Self::journal) keeps the newest 64 MiB, and a [`backup`](Self::backup) goes to the
    /// real disk.
    pub fn in_memory() -> Result<Self> {
        let initial_settings = Settings {
            cache_size: 64 << 20,
            checkpoint_size: 32 << 20,
            journal_file_size: 4 << 20,
            keep_journal_size: 64 << 20,
            ..Settings::default()
        };
        let (real, disk) = (Options::new(), Arc::new(MemoryDisk::default()));
        let options = Options { disk, initial_settings, has_socket: false, ..real.clone() };
        let (mut engine, recovery) = open::open(&options, Path::new("(memory)"))?;
        engine.home.outer_disk = real.disk;
        Self::start(engine, recovery, &options)
    }

    /// A new database in the system's temporary directory, which is removed when it is closed or
    /// dropped. It has real files, at its [`path`](Self::path), and can [`serve`](Self::serve).
    pub fn temporary() -> Result<Self> {
        let made = tempfile::Builder::new().prefix("tlevel-").tempdir();
        let directory =
            made.map_err(IoFailure::of("create a directory in", &std::env::temp_dir()))?;
        let database = Self::open(directory.path())?;
        database.owner()?.remove_at_close(directory);
        Ok(database)
    }
}
