//! Giving space back to the file system.

use tlevel_disk::IoFailure;

use super::Database;
use crate::api::connection::failed;
use crate::api::forward::engine_or_forward;
use crate::data::error::Result;
use crate::data::report::status::CompactReport;

impl Database {
    /// Packs the nodes into as few pages as it can, and shortens the data file. Readers and
    /// writers go on meanwhile, and a crash in the middle loses nothing.
    ///
    /// Pages that a [`Snapshot`](crate::Snapshot) reads stay where they are, so with one alive the
    /// file may end up larger. Compact again once it is dropped.
    ///
    /// ```
    /// # use tlevel::key;
    /// # let dir = tempfile::tempdir()?;
    /// # let db = tlevel::Database::open(dir.path().join("shop.db"))?;
    /// let mut conn = db.connect();
    /// conn.set(&key!("Scan", 1), vec![0; 1 << 20])?;
    /// conn.kill(&key!("Scan"))?;
    /// let report = db.compact()?;
    /// assert!(report.bytes_after < report.bytes_before / 4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn compact(&self) -> Result<CompactReport> {
        let engine = engine_or_forward!(self, Compact, ());
        engine.check_upkeep()?;
        let size = || engine.file.file.size().map_err(IoFailure::of("measure", &engine.file.path));
        let bytes_before = size()?;
        let kept_by = engine.compact().map_err(|error| failed(engine, "compaction", error))?;
        Ok(CompactReport { bytes_before, bytes_after: size()?, kept_by })
    }
}
