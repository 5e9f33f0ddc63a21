//! The locks on an open file, which a forked child shares with its parent.

use std::fs::{File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::sync::OnceLock;

use super::flavour;

/// The process that took the lock, and how to free it.
#[derive(Debug, Default)]
pub struct Locks(OnceLock<(u32, Unlock)>);

type Unlock = fn(&File) -> io::Result<()>;

impl Locks {
    pub fn try_lock(&self, file: &File, is_exclusive: bool) -> io::Result<bool> {
        Ok(self.note(lock_whole(file, is_exclusive)?, File::unlock))
    }

    pub fn try_claim(&self, file: &File, is_exclusive: bool) -> io::Result<bool> {
        Ok(self.note(flavour::claim(file, is_exclusive)?, flavour::end_claim))
    }

    pub fn are_held(&self) -> bool {
        self.0.get().is_some_and(|(process, _)| *process == std::process::id())
    }

    /// A child must neither keep the lock alive past our close nor free it for us.
    pub fn free(&self, file: &File) -> io::Result<()> {
        match self.0.get() {
            Some((_, unlock)) if self.are_held() => unlock(file),
            Some(_) => disconnect(file),
            None => Ok(()),
        }
    }

    fn note(&self, is_taken: bool, unlock: Unlock) -> bool {
        if is_taken {
            self.0.get_or_init(|| (std::process::id(), unlock));
        }
        is_taken
    }
}

/// Takes an `flock`, which belongs to the open file and not to the process.
pub fn lock_whole(file: &File, is_exclusive: bool) -> io::Result<bool> {
    match if is_exclusive { file.try_lock() } else { file.try_lock_shared() } {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// Closes the file, and keeps its descriptor's number taken.
#[allow(unsafe_code)]
fn disconnect(file: &File) -> io::Result<()> {
    let nothing = File::open("/dev/null")?;
    // SAFETY: both descriptors are open, and `file` goes on owning its number.
    if unsafe { libc::dup2(nothing.as_raw_fd(), file.as_raw_fd()) } < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(rustix::io::fcntl_setfd(file, rustix::io::FdFlags::CLOEXEC)?)
}
