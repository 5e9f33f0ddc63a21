//! An open file of the operating system.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustix::process::{Resource, getrlimit};

use super::{describe, quota_as_full, system};
use crate::{Access, File, Metadata};

#[derive(Debug)]
pub(super) struct RealFile {
    file: fs::File,
    is_writable: bool,
    /// How far space is known to be reserved. XFS wants free space for the whole range that it is
    /// asked for, even the part that the file has already.
    reserved: AtomicU64,
    /// The process that took the lock, and how to free it.
    lock: OnceLock<(u32, Unlock)>,
}

type Unlock = fn(&fs::File) -> io::Result<()>;

impl RealFile {
    pub fn new(handle: OwnedFd, access: Access) -> io::Result<Self> {
        let (file, is_writable) = (fs::File::from(handle), access != Access::Read);
        let found = file.metadata()?;
        if found.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        if is_writable {
            check_size_limit(found.len())?;
        }
        // A copy may have holes in place of reserved space. They are filled if there is room.
        if is_writable
            && found.is_file()
            && found.blocks().saturating_mul(512) < found.len()
            && let Err(error) = system::reserve(&file, 0, found.len())
        {
            log::debug!("cannot reserve space for the holes in a file: {error}");
        }
        Ok(Self { file, is_writable, reserved: found.len().into(), lock: OnceLock::new() })
    }

    fn note_attempt(&self, attempt: Result<(), fs::TryLockError>) -> io::Result<bool> {
        match attempt {
            Ok(()) => Ok(self.note_lock(true, fs::File::unlock)),
            Err(fs::TryLockError::WouldBlock) => Ok(false),
            Err(fs::TryLockError::Error(error)) => Err(error),
        }
    }

    fn note_lock(&self, is_taken: bool, unlock: Unlock) -> bool {
        if is_taken {
            self.lock.get_or_init(|| (std::process::id(), unlock));
        }
        is_taken
    }
}

impl File for RealFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.file.read_at(buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        self.file.write_at(bytes, offset).map_err(quota_as_full)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn metadata(&self) -> io::Result<Metadata> {
        Ok(describe(&rustix::fs::fstat(&self.file)?))
    }

    fn allocate(&self, size: u64) -> io::Result<()> {
        let reserved = self.reserved.load(Relaxed);
        if size <= reserved {
            return Ok(());
        }
        check_size_limit(size)?;
        match system::reserve(&self.file, reserved, size - reserved) {
            Err(error) if error.kind() == ErrorKind::Unsupported => pad_with_zeros(self, size)?,
            outcome => outcome.map_err(quota_as_full)?,
        }
        self.reserved.fetch_max(size, Relaxed);
        Ok(())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.reserved.fetch_min(size, Relaxed);
        self.file.set_len(size).map_err(quota_as_full)
    }

    fn sync(&self) -> io::Result<()> {
        // The standard library makes this fdatasync on Linux and F_FULLFSYNC on macOS.
        self.file.sync_data().map_err(quota_as_full)
    }

    fn start_writeback(&self, offset: u64, length: u64) {
        // To the kernel, a length of zero means the whole rest of the file.
        if length > 0
            && let Err(error) = system::begin_writeback(&self.file, offset, length)
        {
            log::debug!("the system refused to start writing a file back early: {error}");
        }
    }

    fn try_lock(&self) -> io::Result<bool> {
        self.note_attempt(self.file.try_lock())
    }

    fn try_lock_shared(&self) -> io::Result<bool> {
        self.note_attempt(self.file.try_lock_shared())
    }

    fn try_claim(&self) -> io::Result<bool> {
        Ok(self.note_lock(system::claim(&self.file, self.is_writable)?, system::end_claim))
    }

    // A child process shares the descriptor, and with it the lock. It must neither keep the lock
    // alive past our close nor free it for us.
    fn unlock(&self) {
        // Should either fail, the close does the same.
        let _ = match self.lock.get() {
            Some((process, unlock)) if *process == std::process::id() => unlock(&self.file),
            Some(_) => disconnect(&self.file),
            None => Ok(()),
        };
    }
}

impl Drop for RealFile {
    fn drop(&mut self) {
        if self.lock.get().is_some_and(|(process, _)| *process == std::process::id()) {
            self.unlock();
        }
    }
}

/// Closes the file, and keeps its descriptor's number taken.
#[allow(unsafe_code)]
fn disconnect(file: &fs::File) -> io::Result<()> {
    let nothing = fs::File::open("/dev/null")?;
    // SAFETY: both descriptors are open, and `file` goes on owning its number.
    if unsafe { libc::dup2(nothing.as_raw_fd(), file.as_raw_fd()) } < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(rustix::io::fcntl_setfd(file, rustix::io::FdFlags::CLOEXEC)?)
}

/// Going past the limit raises a signal, which would kill a program that has not thought of it.
fn check_size_limit(size: u64) -> io::Result<()> {
    match getrlimit(Resource::Fsize).current {
        Some(limit) if size > limit => Err(io::Error::new(
            ErrorKind::FileTooLarge,
            format!("this process has a file size limit of {limit} bytes (ulimit -f)"),
        )),
        _ => Ok(()),
    }
}

/// Claims space the slow way, on file systems that cannot reserve it.
pub(super) fn pad_with_zeros(file: &dyn File, size: u64) -> io::Result<()> {
    const STEP_BYTES: u64 = 256 * 1024;
    let zeros = vec![0; STEP_BYTES as usize];
    for offset in (file.size()?..size).step_by(zeros.len()) {
        file.write_all_at(&zeros[..STEP_BYTES.min(size - offset) as usize], offset)?;
    }
    Ok(())
}
