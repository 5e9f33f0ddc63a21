//! Everything that the engine asks of its surroundings.

use std::ffi::OsString;
use std::fmt::Debug;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// How a file is opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// An existing file, for reading.
    Read,
    /// An existing file, for reading and writing.
    Write,
    /// A new file, for its owner alone. Fails if the name is taken.
    Create,
}

/// A file system. The clock and chance come with it, so that a simulation repeats exactly.
pub trait Disk: Debug + Send + Sync {
    /// Opens a file. A new name is durable once its directory is synced.
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>>;

    /// Makes one directory, for its owner alone. Fails if the name is taken.
    fn create_dir(&self, path: &Path) -> io::Result<()>;

    /// The names in a directory, sorted.
    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>>;

    /// Renames a file or a directory within its directory, replacing a file at `to`.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    /// Removes a file or an empty directory. Open handles go on working.
    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Makes the creations, renames and removals in a directory durable.
    fn sync_dir(&self, directory: &Path) -> io::Result<()>;

    /// The absolute path, free of links, of something that exists.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;

    /// The space left on the file system that holds `path`.
    fn free_bytes(&self, path: &Path) -> io::Result<u64>;

    /// Microseconds since 1970 began in UTC.
    fn now_micros(&self) -> i64;

    /// As [`Self::now_micros`], but cheaper, and perhaps a few milliseconds behind.
    fn coarse_now_micros(&self) -> i64 {
        self.now_micros()
    }

    /// A number that nobody can predict, for salts and identities.
    fn random(&self) -> io::Result<u64>;

    /// This process's id and its user's name.
    fn process(&self) -> (u32, String);
}

/// An open file. A full disk is reported as [`io::ErrorKind::StorageFull`].
pub trait File: Debug + Send + Sync {
    /// Reads some bytes. Zero means the end of the file.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Writes some of `bytes`.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize>;

    /// The file's length.
    fn size(&self) -> io::Result<u64>;

    /// Grows the file with zeros to at least `size` and reserves the space, so that writes below
    /// `size` do not meet a full disk. A failure never harms existing bytes.
    fn allocate(&self, size: u64) -> io::Result<()>;

    /// Cuts the file down to `size`.
    fn truncate(&self, size: u64) -> io::Result<()>;

    /// Makes the file's bytes and length durable.
    fn sync(&self) -> io::Result<()>;

    /// Asks for a range to start on its way to the disk. Promises nothing and does not wait.
    fn start_writeback(&self, offset: u64, length: u64) -> io::Result<()>;

    /// Takes the file's exclusive lock until this handle is dropped. False if another has it.
    fn try_lock(&self) -> io::Result<bool>;

    /// Reads until `buffer` is full or the file ends, and returns the count.
    fn read_fully_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read_at(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    /// Writes all of `bytes`.
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut written = 0;
        while written < bytes.len() {
            match self.write_at(&bytes[written..], offset + written as u64) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => written += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
