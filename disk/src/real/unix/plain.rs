//! What stands in for the calls that only Linux has.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::PathBuf;

use rustix::fs::OFlags;

use super::locks::lock_whole;
use crate::Watch;

/// So a directory has to be readable to be held.
pub const SEARCH_ONLY: OFlags = OFlags::empty();

pub fn watch(_: &[PathBuf]) -> io::Result<Box<dyn Watch>> {
    Err(ErrorKind::Unsupported.into())
}

pub fn coarse_now_micros() -> Option<i64> {
    None
}

/// Space can be reserved only at the end of a file.
pub fn fill_holes(_: &File, _: &fs::Metadata) -> io::Result<()> {
    Ok(())
}

pub fn begin_writeback(_: &File, _offset: u64, _length: u64) -> io::Result<()> {
    Ok(())
}

/// The same kind of lock as `try_lock` takes, so no file may be given both. POSIX's lock on a range
/// belongs to the process, and ends when any of its descriptors for the file is closed.
pub fn claim(file: &File, is_exclusive: bool) -> io::Result<bool> {
    lock_whole(file, is_exclusive)
}

pub fn end_claim(file: &File) -> io::Result<()> {
    file.unlock()
}
