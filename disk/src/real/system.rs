//! The calls that only some systems have.

pub(super) use self::platform::*;

#[cfg(target_os = "linux")]
mod platform {
    use std::fs::File;
    use std::io::{self, ErrorKind};
    use std::os::fd::{AsRawFd, BorrowedFd};

    use rustix::fs::{FallocateFlags, OFlags, fallocate};
    use rustix::io::{Errno, retry_on_intr};

    pub const SEARCH_ONLY: OFlags = OFlags::PATH;

    pub fn sync_directory(handle: BorrowedFd<'_>) -> rustix::io::Result<()> {
        rustix::fs::fsync(handle)
    }

    pub fn reserve(file: &File, offset: u64, length: u64) -> io::Result<()> {
        match retry_on_intr(|| fallocate(file, FallocateFlags::empty(), offset, length)) {
            // A sandbox that filters system calls gives the last two.
            Err(Errno::OPNOTSUPP | Errno::INVAL | Errno::NOSYS | Errno::PERM) => {
                Err(ErrorKind::Unsupported.into())
            }
            outcome => Ok(outcome?),
        }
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
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use std::fs::{File, TryLockError};
    use std::io::{self, ErrorKind};
    use std::os::fd::BorrowedFd;

    use rustix::fs::OFlags;

    pub const SEARCH_ONLY: OFlags = OFlags::empty();

    pub fn sync_directory(handle: BorrowedFd<'_>) -> rustix::io::Result<()> {
        #[cfg(target_vendor = "apple")]
        return rustix::fs::fcntl_fullfsync(handle);
        #[cfg(not(target_vendor = "apple"))]
        rustix::fs::fsync(handle)
    }

    pub fn reserve(_: &File, _offset: u64, _length: u64) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn begin_writeback(_: &File, _offset: u64, _length: u64) -> io::Result<()> {
        Ok(())
    }

    pub fn claim(file: &File, is_writable: bool) -> io::Result<bool> {
        match if is_writable { file.try_lock() } else { file.try_lock_shared() } {
            Err(TryLockError::WouldBlock) => Ok(false),
            locked => Ok(locked.map(|()| true)?),
        }
    }

    pub fn end_claim(file: &File) -> io::Result<()> {
        file.unlock()
    }
}
