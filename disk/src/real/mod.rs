//! The operating system's file system.
//!
//! What differs from one system to the next is in `unix` and `windows`, which export the same names.

mod file;
#[cfg(test)]
mod tests;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use self::file::RealFile;
pub(crate) use self::system::on_fork;
pub use self::system::path_from_bytes;
#[cfg(unix)]
use self::unix as system;
#[cfg(windows)]
use self::windows as system;
#[cfg(windows)]
pub use self::windows::path_of;
use crate::{Access, Disk, File, Metadata, Watch};

/// The error that the system gives for a full disk.
pub fn disk_full() -> io::Error {
    io::Error::from_raw_os_error(system::DISK_FULL)
}

/// The machine's own disks, clock and randomness.
#[derive(Clone, Debug, Default)]
pub struct RealDisk {
    held: Option<Arc<Held>>,
}

/// An open directory, which stands in for the path that it was opened by.
#[derive(Debug)]
struct Held {
    path: PathBuf,
    handle: system::Directory,
    model: Option<OsString>,
    outer: RealDisk,
}

/// The way to a file or a directory. Each system has its own methods for what is done there.
#[derive(Clone, Copy)]
struct Route<'a> {
    /// `None` for the working directory.
    start: Option<&'a Held>,
    rest: &'a Path,
}

/// What came of syncing a directory, short of a failure.
enum Synced {
    Yes,
    No { because: &'static str },
}

impl Synced {
    const NOT_OFFERED: Self = Self::No { because: "its file system does not offer that" };
}

impl RealDisk {
    /// The directories that are held, innermost first.
    fn held(&self) -> impl Iterator<Item = &Held> {
        std::iter::successors(self.held.as_deref(), |held| held.outer.held.as_deref())
    }

    fn route<'a>(&'a self, path: &'a Path) -> Route<'a> {
        let from = |held: &'a Held| {
            Some(Route { start: Some(held), rest: path.strip_prefix(&held.path).ok()? })
        };
        self.held().find_map(from).unwrap_or(Route { start: None, rest: path })
    }

    /// The files whose owner, group and mode new files take. The first that exists counts.
    fn models(&self) -> impl Iterator<Item = Route<'_>> {
        self.held().filter_map(|held| {
            Some(Route { start: Some(held), rest: held.model.as_ref()?.as_ref() })
        })
    }
}

impl Disk for RealDisk {
    fn hold(&self, directory: &Path, model: Option<&OsStr>) -> io::Result<Arc<dyn Disk>> {
        let held = Held {
            path: directory.to_owned(),
            handle: self.route(directory).hold()?,
            model: model.map(OsStr::to_owned),
            outer: self.clone(),
        };
        Ok(Arc::new(Self { held: Some(Arc::new(held)) }))
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        self.route(path).metadata()
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>> {
        let file = self.route(path).open(access, self.models()).map_err(quota_as_full)?;
        Ok(Arc::new(RealFile::new(file, access)?))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.route(path).create_dir(self.models()).map_err(quota_as_full)
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        let mut names = self.route(directory).list()?;
        names.sort();
        Ok(names)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.route(from).rename(self.route(to)).map_err(quota_as_full)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.route(path).remove()
    }

    fn sync_dir(&self, directory: &Path) -> io::Result<()> {
        static HAS_WARNED: AtomicBool = AtomicBool::new(false);
        if let Synced::No { because } = self.route(directory).sync().map_err(quota_as_full)?
            && !HAS_WARNED.swap(true, Relaxed)
        {
            log::warn!(
                "cannot sync the directory {directory:?}, because {because}; a power cut may \
                 lose files that were made there just before it"
            );
        }
        Ok(())
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.route(path).resolve()
    }

    fn absolute(&self, path: &Path) -> io::Result<PathBuf> {
        std::path::absolute(path)
    }

    fn free_bytes(&self, directory: &Path) -> io::Result<u64> {
        self.route(directory).free_bytes()
    }

    fn watch(&self, directories: &[&Path]) -> io::Result<Box<dyn Watch>> {
        let paths = directories.iter().map(|directory| self.resolve(directory));
        system::watch(&paths.collect::<io::Result<Vec<_>>>()?)
    }

    fn working_bytes(&self) -> u64 {
        // XFS refuses to make a file unless a few hundred KiB are free.
        1 << 20
    }

    fn now_micros(&self) -> i64 {
        let micros = |span: Duration| i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        match SystemTime::now().duration_since(UNIX_EPOCH) {
            Ok(after) => micros(after),
            Err(before) => -micros(before.duration()),
        }
    }

    fn coarse_now_micros(&self) -> i64 {
        system::coarse_now_micros().unwrap_or_else(|| self.now_micros())
    }

    fn random(&self) -> io::Result<u64> {
        Ok(getrandom::u64()?)
    }

    fn process(&self) -> (u32, String) {
        (std::process::id(), system::user_name())
    }
}

/// A spent quota has the same cure as a full disk, so callers get one kind for both.
fn quota_as_full(error: impl Into<io::Error>) -> io::Error {
    match error.into() {
        error if error.kind() == ErrorKind::QuotaExceeded => {
            io::Error::new(ErrorKind::StorageFull, error)
        }
        error => error,
    }
}
