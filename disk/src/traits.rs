//! Everything that the engine asks of its surroundings.

use std::ffi::{OsStr, OsString};
use std::fmt::Debug;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

/// How a file is opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// An existing file, for reading.
    Read,
    /// An existing file, for reading and writing.
    Write,
    /// A new file. Fails if the name is taken.
    Create,
}

/// A file or directory, whatever names it has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileId {
    /// Its file system.
    pub device: u64,
    /// Its number there.
    pub number: u128,
}

/// What is known of a file or directory without reading it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Metadata {
    /// Which one it is.
    pub id: FileId,
    /// Whether it is a plain file.
    pub is_file: bool,
    /// Whether the name that was asked about is a symbolic link to it.
    pub is_symlink: bool,
    /// How many hard links a file has.
    pub links: u64,
    /// A file's length.
    pub bytes: u64,
}

/// Whether a full disk or a limit on the size of files caused `error`. Asking for less may work.
pub fn is_out_of_space(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::FileTooLarge)
}

/// A file system. The clock and chance come with it, so that a simulation repeats exactly.
pub trait Disk: Debug + Send + Sync {
    /// This disk with `directory` held open. Paths that start with `directory` go on leading into it
    /// after it is renamed, or the process changes its working directory.
    ///
    /// New files are for their owner alone, unless the directory has a file named `model`. Then
    /// they take its owner, group and mode, and so do those of directories held through the result.
    /// On Windows they inherit their directory's access list instead.
    fn hold(&self, directory: &Path, model: Option<&OsStr>) -> io::Result<Arc<dyn Disk>>;

    /// Describes what `path` leads to.
    fn metadata(&self, path: &Path) -> io::Result<Metadata>;

    /// Opens a file. A new name is durable once its directory is synced.
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>>;

    /// Makes one directory. Fails if the name is taken.
    fn create_dir(&self, path: &Path) -> io::Result<()>;

    /// The names in a directory, sorted.
    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>>;

    /// Renames a file or a directory within its directory, replacing a file at `to`.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    /// Removes a file or an empty directory. Open handles go on working.
    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Makes the creations, renames and removals in a directory durable. Where the system has no
    /// way to do that, it logs a warning and succeeds.
    fn sync_dir(&self, directory: &Path) -> io::Result<()>;

    /// The absolute path, free of links, of something that exists.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;

    /// `path` from the root, whether or not it exists. Only a real disk has drive letters to add.
    fn absolute(&self, path: &Path) -> io::Result<PathBuf> {
        if cfg!(windows) && path.has_root() { Ok(path.into()) } else { std::path::absolute(path) }
    }

    /// The space left on the file system that holds a directory.
    fn free_bytes(&self, directory: &Path) -> io::Result<u64>;

    /// Starts to watch the files in some directories. It fails where the system cannot.
    fn watch(&self, _directories: &[&Path]) -> io::Result<Box<dyn Watch>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// How much free space it may take to make and rename a few small files.
    fn working_bytes(&self) -> u64 {
        0
    }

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

/// Tells when files may have changed.
pub trait Watch: Debug + Send + Sync {
    /// Sleeps until there has been a change since the last call returned, or for `timeout` at most.
    fn wait(&mut self, timeout: Duration) -> io::Result<()>;
}

/// An open file. A full disk is reported as [`io::ErrorKind::StorageFull`].
pub trait File: Debug + Send + Sync {
    /// Reads some bytes. Zero means the end of the file.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Writes some of `bytes`.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize>;

    /// The file's length.
    fn size(&self) -> io::Result<u64>;

    /// Describes the file.
    fn metadata(&self) -> io::Result<Metadata>;

    /// Grows the file with zeros to at least `size` and reserves the space, so that writes below
    /// `size` do not meet a full disk. A failure never harms existing bytes.
    fn allocate(&self, size: u64) -> io::Result<()>;

    /// Cuts the file down to `size`.
    fn truncate(&self, size: u64) -> io::Result<()>;

    /// Makes the file's bytes and length durable.
    fn sync(&self) -> io::Result<()>;

    /// Asks for a range to start on its way to the disk. Promises nothing and does not wait.
    /// It is only a hint: if the disk has failed, the next sync says so.
    fn start_writeback(&self, offset: u64, length: u64);

    /// Takes the file's exclusive lock until this handle is dropped. False if another has it.
    fn try_lock(&self) -> io::Result<bool>;

    /// The same for a lock that others can share. False if another has the exclusive one.
    fn try_lock_shared(&self) -> io::Result<bool>;

    /// As [`Self::try_lock`], for a file that other processes read: the lock covers none of its bytes.
    /// A handle that cannot write shares it with others like it. A file takes either claims or
    /// locks, since on some systems the two are the same.
    fn try_claim(&self) -> io::Result<bool>;

    /// Frees its lock or claim, while others may still have the handle. In a forked child, the lock
    /// stays the parent's, and the handle no longer leads to the file.
    fn unlock(&self);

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
