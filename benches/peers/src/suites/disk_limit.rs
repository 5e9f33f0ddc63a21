//! The most durable commits that one thread could make on this disk.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::steps::rate;

const WRITE_BYTES: usize = 200;
const FILE_BYTES: usize = 8 << 20;

/// A file that is already written and synced.
pub struct Probe {
    file: File,
    writes: usize,
}

impl Probe {
    pub fn new(directory: &Path) -> Result<Self> {
        let mut file = tempfile::tempfile_in(directory)?;
        // A page at a time: after longer writes the system caches longer pieces, and syncs slower.
        (0..FILE_BYTES / 4096).try_for_each(|_| file.write_all(&[0; 4096]))?;
        file.sync_all()?;
        Ok(Self { file, writes: 0 })
    }

    /// Writes with fdatasync, in thousands a second.
    pub fn rate(&mut self, period: Duration) -> Result<f64> {
        let (before, started) = (self.writes, Instant::now());
        while started.elapsed() < period {
            let offset = self.writes * WRITE_BYTES % (FILE_BYTES - WRITE_BYTES);
            self.file.write_all_at(&[self.writes as u8; WRITE_BYTES], offset as u64)?;
            self.file.sync_data()?;
            self.writes += 1;
        }
        Ok(rate((self.writes - before) as u64, started))
    }
}
