//! A Unix of which nothing is known beyond POSIX and `flock`.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::path::PathBuf;

pub use super::plain::*;

pub fn path_of(_: BorrowedFd<'_>) -> io::Result<Option<PathBuf>> {
    Ok(None)
}

pub fn sync_file(file: &File) -> io::Result<()> {
    file.sync_data()
}

pub fn sync_directory(handle: BorrowedFd<'_>) -> rustix::io::Result<()> {
    rustix::fs::fsync(handle)
}

pub fn reserve(_: &File, _: Range<u64>) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}
