//! Backing a database up while it is in use.

use std::path::Path;

use super::connection::failed;
use super::database::{Database, Side};
use crate::backup;
use crate::data::error::Result;
use crate::data::report::backup::BackupReport;
use crate::remote::Op;

impl Database {
    /// Copies the database to the directory `destination`, which must be missing or empty. Readers
    /// and writers go on, and the backup holds every commit made before this call.
    ///
    /// It succeeds only once the copy is on the disk, and has been read back and checked. A backup
    /// is not a database: [`restore`](Self::restore) makes one from it. A failure removes the copy,
    /// unless it is complete and only recording it as the last backup failed.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let [path, monday, copy] = ["shop.db", "monday", "copy.db"].map(|name| dir.path().join(name));
    /// let db = Database::open(&path)?;
    /// db.connect().set(&key!("Stock", 42), 10)?;
    /// db.backup(&monday)?;
    ///
    /// Database::restore(&monday, &copy, &RestoreOptions::new())?;
    /// assert_eq!(Database::open(&copy)?.connect().get_as(&key!("Stock", 42))?, Some(10));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup(&self, destination: impl AsRef<Path>) -> Result<BackupReport> {
        let path = destination.as_ref();
        match self.side()? {
            Side::Owner(owner) => backup::make(&owner.engine, owner.new_author("backup"), path)
                .map_err(|error| failed(&owner.engine, "backup", error)),
            Side::Client(client) => client.call(Op::Backup, &client.shared_path(path)?),
        }
    }
}
