//! The most durable commits that one thread could make on this disk.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;

use super::steps::{PERIOD, rate};
use crate::work::lasting;

const WRITE_BYTES: usize = 200;
const FILE_BYTES: usize = 8 << 20;

/// Writes with fdatasync, in thousands a second, to a file that is already written and synced.
pub fn measure(directory: &Path) -> Result<f64> {
    let path = directory.join("limit");
    let mut file = File::create_new(&path)?;
    // A page at a time: after larger writes the system may cache, and sync, larger units.
    (0..FILE_BYTES / 4096).try_for_each(|_| file.write_all(&[0; 4096]))?;
    file.sync_all()?;
    let (mut count, started) = (0, Instant::now());
    let offsets = (0..FILE_BYTES - WRITE_BYTES).step_by(WRITE_BYTES).cycle();
    for offset in offsets.take_while(lasting(PERIOD / 2)) {
        file.write_all_at(&[count as u8; WRITE_BYTES], offset as u64)?;
        file.sync_data()?;
        count += 1;
    }
    let limit = rate(count, started);
    fs::remove_file(path)?;
    Ok(limit)
}
