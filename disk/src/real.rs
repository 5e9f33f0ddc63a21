//! The operating system's file system.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::{Access, Disk, File};

/// The reverse of [`OsStr::as_encoded_bytes`].
pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// The machine's own disks, clock and randomness.
#[derive(Clone, Copy, Debug, Default)]
pub struct RealDisk;

impl Disk for RealDisk {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>> {
        let file = fs::OpenOptions::new()
            .read(true)
            .write(access != Access::Read)
            .create_new(access == Access::Create)
            .mode(0o600)
            .open(path)
            .map_err(quota_as_full)?;
        // The system lets a directory be opened for reading, and would fail only at the first read.
        if access == Access::Read && file.metadata()?.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        Ok(Arc::new(RealFile { file, reserved: AtomicU64::new(0), locked_by: 0.into() }))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        let created = fs::DirBuilder::new().mode(0o700).create(path);
        created.map_err(quota_as_full)
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        let mut names = fs::read_dir(or_current(directory))?
            .map(|entry| Ok(entry?.file_name()))
            .collect::<io::Result<Vec<_>>>()?;
        names.sort();
        Ok(names)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to).map_err(quota_as_full)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        if fs::symlink_metadata(path)?.is_dir() {
            fs::remove_dir(path)
        } else {
            fs::remove_file(path)
        }
    }

    fn sync_dir(&self, directory: &Path) -> io::Result<()> {
        let directory = fs::File::open(or_current(directory))?;
        directory.sync_all().map_err(quota_as_full)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        fs::canonicalize(or_current(path))
    }

    fn free_bytes(&self, path: &Path) -> io::Result<u64> {
        let volume = rustix::fs::statvfs(or_current(path))?;
        Ok(volume.f_bavail.saturating_mul(volume.f_frsize))
    }

    fn now_micros(&self) -> i64 {
        let micros = |span: Duration| i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        match SystemTime::now().duration_since(UNIX_EPOCH) {
            Ok(after) => micros(after),
            Err(before) => -micros(before.duration()),
        }
    }

    #[cfg(target_os = "linux")]
    fn coarse_now_micros(&self) -> i64 {
        let now = rustix::time::clock_gettime(rustix::time::ClockId::RealtimeCoarse);
        now.tv_sec.saturating_mul(1_000_000).saturating_add(now.tv_nsec / 1000)
    }

    fn random(&self) -> io::Result<u64> {
        Ok(getrandom::u64()?)
    }

    fn process(&self) -> (u32, String) {
        let uid = uzers::get_effective_uid();
        let name = uzers::get_user_by_uid(uid)
            .map_or_else(|| uid.to_string(), |user| user.name().to_string_lossy().into_owned());
        (std::process::id(), name)
    }
}

#[derive(Debug)]
struct RealFile {
    file: fs::File,
    /// How far this handle has reserved space, so that growing does not walk the whole file again.
    reserved: AtomicU64,
    /// The process that took the lock, or 0.
    locked_by: AtomicU32,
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

    fn allocate(&self, size: u64) -> io::Result<()> {
        let reserved = self.reserved.load(Relaxed);
        if size <= reserved {
            return Ok(());
        }
        match reserve(&self.file, reserved, size - reserved) {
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

    fn start_writeback(&self, offset: u64, length: u64) -> io::Result<()> {
        // To the kernel, a length of zero means the whole rest of the file.
        if length == 0 {
            return Ok(());
        }
        match begin_writeback(&self.file, offset, length) {
            Err(error) if error.kind() == ErrorKind::Unsupported => Ok(()),
            outcome => outcome.map_err(quota_as_full),
        }
    }

    fn try_lock(&self) -> io::Result<bool> {
        match self.file.try_lock() {
            Ok(()) => {
                self.locked_by.store(std::process::id(), Relaxed);
                Ok(true)
            }
            Err(fs::TryLockError::WouldBlock) => Ok(false),
            Err(fs::TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Drop for RealFile {
    fn drop(&mut self) {
        // A child process shares the descriptor from its fork to its exec, and would keep the lock
        // alive past our close. Should unlocking fail, the close still frees it.
        if *self.locked_by.get_mut() == std::process::id() {
            let _ = self.file.unlock();
        }
    }
}

/// The parent of a bare name is the empty path, which the system does not accept.
fn or_current(directory: &Path) -> &Path {
    if directory.as_os_str().is_empty() { Path::new(".") } else { directory }
}

/// A spent quota has the same cure as a full disk, so callers get one kind for both.
fn quota_as_full(error: io::Error) -> io::Error {
    if error.kind() == ErrorKind::QuotaExceeded {
        io::Error::new(ErrorKind::StorageFull, error)
    } else {
        error
    }
}

/// Claims space the slow way, on file systems that cannot reserve it.
fn pad_with_zeros(file: &dyn File, size: u64) -> io::Result<()> {
    const STEP_BYTES: u64 = 256 * 1024;
    let zeros = vec![0; STEP_BYTES as usize];
    for offset in (file.size()?..size).step_by(zeros.len()) {
        file.write_all_at(&zeros[..STEP_BYTES.min(size - offset) as usize], offset)?;
    }
    Ok(())
}

#[cfg(target_os = "linux")]
fn reserve(file: &fs::File, offset: u64, length: u64) -> io::Result<()> {
    use rustix::fs::{FallocateFlags, fallocate};
    match rustix::io::retry_on_intr(|| fallocate(file, FallocateFlags::empty(), offset, length)) {
        Err(rustix::io::Errno::OPNOTSUPP) => Err(ErrorKind::Unsupported.into()),
        outcome => Ok(outcome?),
    }
}

#[cfg(not(target_os = "linux"))]
fn reserve(_: &fs::File, _offset: u64, _length: u64) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn begin_writeback(file: &fs::File, offset: u64, length: u64) -> io::Result<()> {
    use std::os::fd::AsRawFd;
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

#[cfg(not(target_os = "linux"))]
fn begin_writeback(_: &fs::File, _offset: u64, _length: u64) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn new_files_and_directories_are_for_their_owner_alone() {
        let root = tempfile::tempdir().unwrap();
        let (directory, file) = (root.path().join("d"), root.path().join("f"));
        RealDisk.create_dir(&directory).unwrap();
        RealDisk.open(&file, Access::Create).unwrap();
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!((mode(&directory), mode(&file)), (0o700, 0o600));
    }

    #[test]
    fn padding_keeps_the_bytes_that_were_there() {
        let root = tempfile::tempdir().unwrap();
        let path = root.path().join("f");
        let file = RealDisk.open(&path, Access::Create).unwrap();
        file.write_all_at(b"kept", 0).unwrap();
        pad_with_zeros(&*file, 600_001).unwrap();
        pad_with_zeros(&*file, 2).unwrap();
        let mut expected = b"kept".to_vec();
        expected.resize(600_001, 0);
        assert!(fs::read(path).unwrap() == expected);
    }

    #[test]
    fn a_spent_quota_reads_as_a_full_disk() {
        let error = quota_as_full(rustix::io::Errno::DQUOT.into());
        assert_eq!(error.kind(), ErrorKind::StorageFull);
    }

    #[test]
    fn the_surroundings_are_this_process_s_own() {
        let (id, user) = RealDisk.process();
        assert_eq!(id, std::process::id());
        assert!(!user.is_empty());
        assert_ne!(RealDisk.random().unwrap(), RealDisk.random().unwrap());
        assert!(RealDisk.now_micros() > 1_700_000_000_000_000);
    }
}
