//! The locks on an open file.
//!
//! A lock here keeps others from reading and writing its range, and the standard library's covers
//! the whole file. So each of ours is one byte, far beyond the end of any file.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;

use parking_lot::Mutex;
use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFile,
};
use windows_sys::Win32::System::IO::{OVERLAPPED, OVERLAPPED_0_0};

use super::{check, is_one_of};

/// The byte that Linux claims, so that the two exclude each other on a file server.
const CLAIM_AT: u64 = i64::MAX as u64 - 1;
const LOCK_AT: u64 = CLAIM_AT - 1;

#[derive(Debug, Default)]
pub struct Locks {
    lock: Byte<LOCK_AT>,
    claim: Byte<CLAIM_AT>,
}

impl Locks {
    pub fn try_lock(&self, file: &File, is_exclusive: bool) -> io::Result<bool> {
        self.lock.take(file, is_exclusive)
    }

    pub fn try_claim(&self, file: &File, is_exclusive: bool) -> io::Result<bool> {
        self.claim.take(file, is_exclusive)
    }

    pub fn are_held(&self) -> bool {
        self.lock.0.lock().is_some() || self.claim.0.lock().is_some()
    }

    /// A close frees them too, but the system may take its time over that.
    pub fn free(&self, file: &File) -> io::Result<()> {
        self.lock.free(file).and(self.claim.free(file))
    }
}

/// Whether the byte is held exclusively, if at all. The system would let a handle's second lock
/// collide with its first, or pile up on it.
#[derive(Debug, Default)]
struct Byte<const AT: u64>(Mutex<Option<bool>>);

#[allow(unsafe_code)]
impl<const AT: u64> Byte<AT> {
    const LOW: u32 = AT as u32;
    const HIGH: u32 = (AT >> 32) as u32;

    fn take(&self, file: &File, is_exclusive: bool) -> io::Result<bool> {
        let mut held = self.0.lock();
        if *held == Some(is_exclusive) {
            return Ok(true);
        }
        Self::unlock(file, &mut held)?;
        let kind = if is_exclusive { LOCKFILE_EXCLUSIVE_LOCK } else { 0 };
        let (flags, mut place) = (kind | LOCKFILE_FAIL_IMMEDIATELY, OVERLAPPED::default());
        place.Anonymous.Anonymous = OVERLAPPED_0_0 { Offset: Self::LOW, OffsetHigh: Self::HIGH };
        // SAFETY: `file` is open for synchronous I/O, so the call is done with `place` on return.
        match check(unsafe { LockFileEx(file.as_raw_handle(), flags, 0, 1, 0, &mut place) }) {
            Err(error) if is_one_of(&error, &[ERROR_LOCK_VIOLATION]) => return Ok(false),
            locked => locked?,
        }
        *held = Some(is_exclusive);
        Ok(true)
    }

    fn free(&self, file: &File) -> io::Result<()> {
        Self::unlock(file, &mut self.0.lock())
    }

    fn unlock(file: &File, held: &mut Option<bool>) -> io::Result<()> {
        if held.is_some() {
            // SAFETY: the call takes integers only, and `file` keeps its handle open meanwhile.
            check(unsafe { UnlockFile(file.as_raw_handle(), Self::LOW, Self::HIGH, 1, 0) })?;
            *held = None;
        }
        Ok(())
    }
}
