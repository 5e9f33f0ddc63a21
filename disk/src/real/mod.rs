//! The operating system's file system.

mod access;
mod file;
mod system;
#[cfg(target_os = "linux")]
mod watch;

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustix::fs::{AtFlags, CWD, Dir, FileType, Mode, OFlags, Stat, statat};
use rustix::io::{Errno, retry_on_intr};

use self::file::RealFile;
use crate::{Access, Disk, File, FileId, Metadata};

/// The reverse of [`OsStr::as_encoded_bytes`].
pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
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
    handle: OwnedFd,
    model: Option<OsString>,
    outer: RealDisk,
}

impl RealDisk {
    /// The directories that are held, innermost first.
    fn held(&self) -> impl Iterator<Item = &Held> {
        std::iter::successors(self.held.as_deref(), |held| held.outer.held.as_deref())
    }

    fn holder<'p>(&self, path: &'p Path) -> Option<(&Held, &'p Path)> {
        self.held().find_map(|held| Some((held, path.strip_prefix(&held.path).ok()?)))
    }

    /// The directory to start from, and the way from there to `path`.
    fn locate<'p>(&self, path: &'p Path) -> (BorrowedFd<'_>, &'p Path) {
        let held = self.holder(path).map(|(held, rest)| (held.handle.as_fd(), rest));
        let (start, rest) = held.unwrap_or((CWD, path));
        // The parent of a bare name is the empty path, which the system does not accept.
        (start, if rest.as_os_str().is_empty() { Path::new(".") } else { rest })
    }

    fn open_with(&self, path: &Path, flags: OFlags) -> io::Result<OwnedFd> {
        let (start, rest) = self.locate(path);
        let (flags, mode) = (flags | OFlags::CLOEXEC | OFlags::NOCTTY, Mode::RUSR | Mode::WUSR);
        let opened = retry_on_intr(|| rustix::fs::openat(start, rest, flags, mode));
        access::above_standard_streams(opened.map_err(quota_as_full)?)
    }

    /// Runs `work` on a directory. One that is held needs no new descriptor.
    fn with_directory<T>(
        &self,
        path: &Path,
        work: impl FnOnce(BorrowedFd<'_>) -> rustix::io::Result<T>,
    ) -> io::Result<T> {
        match self.holder(path) {
            Some((held, rest)) if rest.as_os_str().is_empty() => work(held.handle.as_fd()),
            _ => work(self.open_directory(path)?.as_fd()),
        }
        .map_err(quota_as_full)
    }

    fn open_directory(&self, path: &Path) -> io::Result<OwnedFd> {
        match self.open_with(path, OFlags::DIRECTORY) {
            // It may be entered, though not listed.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                self.open_with(path, OFlags::DIRECTORY | system::SEARCH_ONLY)
            }
            opened => opened,
        }
    }

    /// The file whose owner, group and mode new files take.
    fn model(&self) -> io::Result<Option<Stat>> {
        for held in self.held() {
            match held.model.as_ref().map(|name| statat(&held.handle, name, AtFlags::empty())) {
                None | Some(Err(Errno::NOENT)) => {}
                Some(found) => return Ok(Some(found?)),
            }
        }
        Ok(None)
    }
}

impl Disk for RealDisk {
    fn hold(&self, directory: &Path, model: Option<&OsStr>) -> io::Result<Arc<dyn Disk>> {
        access::fill_standard_streams();
        let held = Held {
            path: directory.to_owned(),
            handle: self.open_directory(directory)?,
            model: model.map(OsStr::to_owned),
            outer: self.clone(),
        };
        Ok(Arc::new(Self { held: Some(Arc::new(held)) }))
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        let (start, rest) = self.locate(path);
        let own = statat(start, rest, AtFlags::SYMLINK_NOFOLLOW)?;
        if FileType::from_raw_mode(own.st_mode) != FileType::Symlink {
            return Ok(describe(&own));
        }
        match statat(start, rest, AtFlags::empty()) {
            // A link that leads nowhere still takes up its name.
            Err(Errno::NOENT | Errno::LOOP) => Ok(describe(&own)),
            target => Ok(describe(&target?)),
        }
        .map(|found| Metadata { is_symlink: true, ..found })
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>> {
        let (flags, model) = match access {
            Access::Read => (OFlags::RDONLY, None),
            Access::Write => (OFlags::RDWR, None),
            Access::Create => (OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, self.model()?),
        };
        // Or opening a named pipe would wait for ever.
        let handle = match self.open_with(path, flags | OFlags::NONBLOCK) {
            // A file server has a lease on the file, and gives it up for those who wait.
            Err(error) if error.kind() == ErrorKind::WouldBlock => self.open_with(path, flags)?,
            opened => opened?,
        };
        if let Some(model) = model {
            access::imitate(handle.as_fd(), &model, path);
        }
        Ok(Arc::new(RealFile::new(handle, access)?))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        let (start, rest) = self.locate(path);
        rustix::fs::mkdirat(start, rest, Mode::RWXU).map_err(quota_as_full)?;
        if let Some(model) = self.model()? {
            let handle = self.open_with(path, OFlags::DIRECTORY | OFlags::NOFOLLOW)?;
            access::imitate(handle.as_fd(), &model, path);
        }
        Ok(())
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        let mut names = Dir::new(self.open_with(directory, OFlags::DIRECTORY)?)?
            .map(|entry| Ok(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned()))
            .collect::<io::Result<Vec<_>>>()?;
        names.retain(|name| name != "." && name != "..");
        names.sort();
        Ok(names)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let ((from_start, from), (to_start, to)) = (self.locate(from), self.locate(to));
        rustix::fs::renameat(from_start, from, to_start, to).map_err(quota_as_full)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let (start, rest) = self.locate(path);
        let found = statat(start, rest, AtFlags::SYMLINK_NOFOLLOW)?;
        let flags = match FileType::from_raw_mode(found.st_mode) {
            FileType::Directory => AtFlags::REMOVEDIR,
            _ => AtFlags::empty(),
        };
        Ok(rustix::fs::unlinkat(start, rest, flags)?)
    }

    fn sync_dir(&self, directory: &Path) -> io::Result<()> {
        static HAS_WARNED: AtomicBool = AtomicBool::new(false);
        self.with_directory(directory, |handle| {
            let reason = match retry_on_intr(|| system::sync_directory(handle)) {
                Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => {
                    "its file system does not offer that"
                }
                Err(Errno::BADF) => "this user may not read it",
                synced => return synced,
            };
            if !HAS_WARNED.swap(true, Relaxed) {
                log::warn!(
                    "cannot sync the directory {directory:?}, because {reason}; a power cut may \
                     lose files that were made there just before it"
                );
            }
            Ok(())
        })
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        let descriptors = Path::new("/proc/self/fd");
        match self.holder(path) {
            Some((held, rest)) if descriptors.is_dir() => {
                let link = descriptors.join(held.handle.as_raw_fd().to_string());
                fs::canonicalize(link.components().chain(rest.components()).collect::<PathBuf>())
            }
            _ => fs::canonicalize(Path::new(".").join(path)),
        }
    }

    fn free_bytes(&self, directory: &Path) -> io::Result<u64> {
        let volume = self.with_directory(directory, |handle| rustix::fs::fstatvfs(handle))?;
        Ok(volume.f_bavail.saturating_mul(volume.f_frsize))
    }

    #[cfg(target_os = "linux")]
    fn watch(&self, directories: &[&Path]) -> io::Result<Box<dyn crate::Watch>> {
        let paths = directories.iter().map(|directory| self.resolve(directory));
        Ok(Box::new(watch::Inotify::over(&paths.collect::<io::Result<Vec<_>>>()?)?))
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

// The fields' types differ from one platform to the next.
#[allow(clippy::unnecessary_cast)]
fn describe(found: &Stat) -> Metadata {
    Metadata {
        id: FileId { device: found.st_dev as u64, number: found.st_ino as u64 },
        is_file: FileType::from_raw_mode(found.st_mode) == FileType::RegularFile,
        is_symlink: false,
        links: found.st_nlink as u64,
        bytes: found.st_size as u64,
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

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::file::pad_with_zeros;
    use super::*;

    #[test]
    fn new_files_and_directories_are_for_their_owner_alone() {
        let root = tempfile::tempdir().unwrap();
        let (directory, file) = (root.path().join("d"), root.path().join("f"));
        RealDisk::default().create_dir(&directory).unwrap();
        RealDisk::default().open(&file, Access::Create).unwrap();
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!((mode(&directory), mode(&file)), (0o700, 0o600));
    }

    #[test]
    fn padding_keeps_the_bytes_that_were_there() {
        let root = tempfile::tempdir().unwrap();
        let path = root.path().join("f");
        let file = RealDisk::default().open(&path, Access::Create).unwrap();
        file.write_all_at(b"kept", 0).unwrap();
        pad_with_zeros(&*file, 600_001).unwrap();
        pad_with_zeros(&*file, 2).unwrap();
        let mut expected = b"kept".to_vec();
        expected.resize(600_001, 0);
        assert!(fs::read(path).unwrap() == expected);
    }

    #[test]
    fn a_spent_quota_reads_as_a_full_disk() {
        let error = quota_as_full(Errno::DQUOT);
        assert_eq!(error.kind(), ErrorKind::StorageFull);
    }

    #[test]
    fn the_surroundings_are_this_process_s_own() {
        let (id, user) = RealDisk::default().process();
        assert_eq!(id, std::process::id());
        assert!(!user.is_empty());
        assert_ne!(RealDisk::default().random().unwrap(), RealDisk::default().random().unwrap());
        assert!(RealDisk::default().now_micros() > 1_700_000_000_000_000);
    }
}
