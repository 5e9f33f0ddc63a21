//! The calls of macOS.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::path::PathBuf;
use std::sync::Once;

use rustix::fs::{fcntl_fullfsync, fstat, fsync, getpath, stat};
use rustix::io::{Errno, retry_on_intr};

use super::file::metadata_of;
use super::path_from_bytes;
pub use super::plain::*;

/// The ways in which file systems say that they lack an `fcntl`.
const LACKING: [Errno; 4] = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL];

/// The path that an open directory has by now.
pub fn path_of(directory: BorrowedFd<'_>) -> io::Result<Option<PathBuf>> {
    let path = path_from_bytes(getpath(directory)?.as_bytes());
    // One that was removed may give its last name, which can be another's.
    match metadata_of(&stat(&path)?).id == metadata_of(&fstat(directory)?).id {
        true => Ok(Some(path)),
        false => Err(ErrorKind::NotFound.into()),
    }
}

pub fn sync_file(file: &File) -> io::Result<()> {
    Ok(retry_on_intr(|| sync_fully(file.as_fd()))?)
}

pub fn sync_directory(handle: BorrowedFd<'_>) -> rustix::io::Result<()> {
    sync_fully(handle)
}

/// A plain `fsync` leaves the bytes in the drive's cache, so it serves only where there is nothing
/// better, as on SMB. After a real failure it could report a success for bytes that are lost.
fn sync_fully(handle: BorrowedFd<'_>) -> rustix::io::Result<()> {
    static WARNING: Once = Once::new();
    match fcntl_fullfsync(handle) {
        Err(error) if LACKING.contains(&error) => fsync(handle).inspect(|()| {
            WARNING.call_once(|| {
                log::warn!("a file system lacks F_FULLFSYNC; a power cut may lose commits there");
            });
        }),
        synced => synced,
    }
}

/// rustix's `fallocate` would ask for the whole length anew each time, and can shorten a file.
pub fn reserve(file: &File, range: Range<u64>) -> io::Result<()> {
    let length = file.metadata()?.len();
    if range.end <= length {
        return Ok(());
    }
    let more = (range.end - length).try_into().map_err(|_| ErrorKind::FileTooLarge)?;
    match retry_on_intr(|| preallocate(file, more)) {
        Err(error) if LACKING.contains(&error) => Err(ErrorKind::Unsupported.into()),
        Err(error) => Err(error.into()),
        // Space beyond the length would be given back at the close.
        Ok(()) => file.set_len(range.end),
    }
}

/// Adds all of `bytes` to the space that the file has, or none.
#[allow(unsafe_code)]
fn preallocate(file: &File, bytes: libc::off_t) -> rustix::io::Result<()> {
    let mut request = libc::fstore_t {
        fst_flags: libc::F_ALLOCATEALL,
        fst_posmode: libc::F_PEOFPOSMODE,
        fst_offset: 0,
        fst_length: bytes,
        fst_bytesalloc: 0,
    };
    // SAFETY: the call reads and writes only `request`, and `file` keeps its descriptor open.
    match unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PREALLOCATE, &raw mut request) } {
        -1 => Err(Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::IO)),
        _ => Ok(()),
    }
}
