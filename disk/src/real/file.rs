//! An open file of the operating system.

use std::fs;
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::quota_as_full;
use super::system::{self, Identity, Locks};
use crate::{Access, File, Metadata};

#[derive(Debug)]
pub(super) struct RealFile {
    file: fs::File,
    identity: Identity,
    is_writable: bool,
    /// How far space is known to be reserved. XFS wants free space for the whole range that it is
    /// asked for, even the part that the file has already.
    reserved: AtomicU64,
    /// Held to change the length. Except with `fallocate`, growing is a look at the length and then
    /// a change, which would cut off or zero what another thread had added in between.
    resizing: Mutex<()>,
    locks: Locks,
}

impl RealFile {
    pub fn new(file: fs::File, access: Access) -> io::Result<Self> {
        let (found, is_writable) = (file.metadata()?, access != Access::Read);
        if found.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        if is_writable {
            system::check_size_limit(found.len())?;
            // A copy may have holes in place of reserved space. They are filled if there is room.
            if let Err(error) = system::fill_holes(&file, &found) {
                log::debug!("cannot reserve space for the holes in a file: {error}");
            }
        }
        let (reserved, resizing) = (found.len().into(), Mutex::new(()));
        let identity = Identity::of(&file)?;
        Ok(Self { file, identity, is_writable, reserved, resizing, locks: Locks::default() })
    }
}

impl File for RealFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        system::read_at(&self.file, buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let may_grow = offset.saturating_add(bytes.len() as u64) > self.reserved.load(Relaxed);
        let _resizing = may_grow.then(|| self.resizing.lock());
        system::write_at(&self.file, bytes, offset).map_err(quota_as_full)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn metadata(&self) -> io::Result<Metadata> {
        self.identity.describe(&self.file)
    }

    fn allocate(&self, size: u64) -> io::Result<()> {
        if size <= self.reserved.load(Relaxed) {
            return Ok(());
        }
        let _resizing = self.resizing.lock();
        let reserved = self.reserved.load(Relaxed);
        if size > reserved {
            system::check_size_limit(size)?;
            match system::reserve(&self.file, reserved..size) {
                Err(error) if error.kind() == ErrorKind::Unsupported => {
                    pad_with_zeros(&self.file, size)
                }
                outcome => outcome,
            }
            .map_err(quota_as_full)?;
            self.reserved.store(size, Relaxed);
        }
        Ok(())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let _resizing = self.resizing.lock();
        self.reserved.fetch_min(size, Relaxed);
        self.file.set_len(size).map_err(quota_as_full)
    }

    fn sync(&self) -> io::Result<()> {
        system::sync(&self.file, self.is_writable).map_err(quota_as_full)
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
        self.locks.try_lock(&self.file, true)
    }

    fn try_lock_shared(&self) -> io::Result<bool> {
        self.locks.try_lock(&self.file, false)
    }

    fn try_claim(&self) -> io::Result<bool> {
        self.locks.try_claim(&self.file, self.is_writable)
    }

    fn unlock(&self) {
        // Should it fail, the close does the same.
        let _ = self.locks.free(&self.file);
    }
}

impl Drop for RealFile {
    fn drop(&mut self) {
        if self.locks.are_held() {
            self.unlock();
        }
    }
}

/// Claims space the slow way, on file systems that cannot reserve it.
pub(super) fn pad_with_zeros(file: &fs::File, size: u64) -> io::Result<()> {
    const STEP_BYTES: u64 = 256 * 1024;
    let (zeros, mut end) = (vec![0; STEP_BYTES as usize], file.metadata()?.len());
    while end < size {
        match system::write_at(file, &zeros[..STEP_BYTES.min(size - end) as usize], end) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => end += count as u64,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
