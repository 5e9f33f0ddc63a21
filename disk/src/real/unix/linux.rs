//! The calls of Linux.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{FallocateFlags, OFlags, fallocate};
use rustix::io::{Errno, retry_on_intr};

use super::watch::Inotify;
use crate::Watch;

pub const SEARCH_ONLY: OFlags = OFlags::PATH;

/// A path that leads to an open directory, wherever it is by now. `None` without `/proc`.
pub fn path_of(directory: BorrowedFd<'_>) -> io::Result<Option<PathBuf>> {
    let descriptors = Path::new("/proc/self/fd");
    Ok(descriptors.is_dir().then(|| descriptors.join(directory.as_raw_fd().to_string())))
}

pub fn watch(directories: &[PathBuf]) -> io::Result<Box<dyn Watch>> {
    Ok(Box::new(Inotify::over(directories)?))
}

pub fn coarse_now_micros() -> Option<i64> {
    let now = rustix::time::clock_gettime(rustix::time::ClockId::RealtimeCoarse);
    Some(now.tv_sec.saturating_mul(1_000_000).saturating_add(now.tv_nsec / 1000))
}

pub fn sync_file(file: &File) -> io::Result<()> {
    file.sync_data()
}

pub fn sync_directory(handle: BorrowedFd<'_>) -> rustix::io::Result<()> {
    rustix::fs::fsync(handle)
}

pub fn reserve(file: &File, Range { start, end }: Range<u64>) -> io::Result<()> {
    match retry_on_intr(|| fallocate(file, FallocateFlags::empty(), start, end - start)) {
        // A sandbox that filters system calls gives the last two.
        Err(Errno::OPNOTSUPP | Errno::INVAL | Errno::NOSYS | Errno::PERM) => {
            Err(ErrorKind::Unsupported.into())
        }
        outcome => Ok(outcome?),
    }
}

pub fn fill_holes(file: &File, found: &fs::Metadata) -> io::Result<()> {
    let has_holes = found.is_file() && found.blocks().saturating_mul(512) < found.len();
    if has_holes { reserve(file, 0..found.len()) } else { Ok(()) }
}

#[allow(unsafe_code)]
pub fn begin_writeback(file: &File, offset: u64, length: u64) -> io::Result<()> {
    let (Ok(offset), Ok(length)) = (offset.try_into(), length.try_into()) else {
        return Err(ErrorKind::InvalidInput.into());
    };
    // No WAIT flag: those would consume a write error that the next sync has to report.
    let flags = libc::SYNC_FILE_RANGE_WRITE;
    // SAFETY: the call takes integers only, and `file` keeps its descriptor open meanwhile.
    match unsafe { libc::sync_file_range(file.as_raw_fd(), offset, length, flags) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Locks one byte far beyond the end of any file, because on SMB a lock keeps readers out.
pub fn claim(file: &File, is_writable: bool) -> io::Result<bool> {
    // A handle that cannot write may only take a shared lock, which still keeps writers out.
    match lock_last_byte(file, if is_writable { libc::F_WRLCK } else { libc::F_RDLCK }) {
        Err(Errno::AGAIN | Errno::ACCESS) => Ok(false),
        // A system that lacks these locks still has the lock file.
        Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => Ok(true),
        locked => Ok(locked.map(|()| true)?),
    }
}

pub fn end_claim(file: &File) -> io::Result<()> {
    Ok(lock_last_byte(file, libc::F_UNLCK)?)
}

#[allow(unsafe_code)]
fn lock_last_byte(file: &File, kind: libc::c_int) -> rustix::io::Result<()> {
    // SAFETY: the struct holds only integers, so all zeros is a value of it.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    (range.l_type, range.l_start, range.l_len) = (kind as _, libc::off_t::MAX - 1, 1);
    // SAFETY: the call only reads `range`, and `file` keeps its descriptor open meanwhile.
    match unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &raw const range) } {
        0 => Ok(()),
        _ => Err(Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::IO)),
    }
}
