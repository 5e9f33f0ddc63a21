//! Names, reached relative to the descriptor of a directory.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Dir, FileType, Mode, OFlags, Stat, statat};
use rustix::io::{Errno, retry_on_intr};

use super::file::metadata_of;
use super::{access, flavour};
use crate::real::{Route, Synced};
use crate::{Access, Metadata};

pub type Directory = OwnedFd;

/// The reverse of [`OsStr::as_encoded_bytes`].
pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

impl<'a> Route<'a> {
    pub fn hold(self) -> io::Result<Directory> {
        access::fill_standard_streams();
        self.open_directory()
    }

    pub fn metadata(self) -> io::Result<Metadata> {
        let own = self.stat(AtFlags::SYMLINK_NOFOLLOW)?;
        if FileType::from_raw_mode(own.st_mode) != FileType::Symlink {
            return Ok(metadata_of(&own));
        }
        match self.stat(AtFlags::empty()) {
            // A link that leads nowhere still takes up its name.
            Err(Errno::NOENT | Errno::LOOP) => Ok(metadata_of(&own)),
            target => Ok(metadata_of(&target?)),
        }
        .map(|found| Metadata { is_symlink: true, ..found })
    }

    pub fn open(self, access: Access, models: impl Iterator<Item = Self>) -> io::Result<fs::File> {
        let (flags, model) = match access {
            Access::Read => (OFlags::RDONLY, None),
            Access::Write => (OFlags::RDWR, None),
            Access::Create => (OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, first_found(models)?),
        };
        // Or opening a named pipe would wait for ever.
        let handle = match self.open_with(flags | OFlags::NONBLOCK) {
            // A file server has a lease on the file, and gives it up for those who wait.
            Err(error) if error.kind() == ErrorKind::WouldBlock => self.open_with(flags)?,
            opened => opened?,
        };
        if let Some(model) = model {
            access::imitate(handle.as_fd(), &model, &self.as_given());
        }
        Ok(handle.into())
    }

    pub fn create_dir(self, models: impl Iterator<Item = Self>) -> io::Result<()> {
        let (start, rest) = self.parts();
        rustix::fs::mkdirat(start, rest, Mode::RWXU)?;
        if let Some(model) = first_found(models)? {
            let handle = self.open_with(OFlags::DIRECTORY | OFlags::NOFOLLOW)?;
            access::imitate(handle.as_fd(), &model, &self.as_given());
        }
        Ok(())
    }

    pub fn list(self) -> io::Result<Vec<OsString>> {
        let mut names = Dir::new(self.open_with(OFlags::DIRECTORY)?)?
            .map(|entry| Ok(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned()))
            .collect::<io::Result<Vec<_>>>()?;
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    pub fn rename(self, to: Self) -> io::Result<()> {
        let ((from_start, from), (to_start, to)) = (self.parts(), to.parts());
        Ok(rustix::fs::renameat(from_start, from, to_start, to)?)
    }

    pub fn remove(self) -> io::Result<()> {
        let flags = match FileType::from_raw_mode(self.stat(AtFlags::SYMLINK_NOFOLLOW)?.st_mode) {
            FileType::Directory => AtFlags::REMOVEDIR,
            _ => AtFlags::empty(),
        };
        let (start, rest) = self.parts();
        Ok(rustix::fs::unlinkat(start, rest, flags)?)
    }

    pub fn sync(self) -> io::Result<Synced> {
        self.with_directory(|handle| match retry_on_intr(|| flavour::sync_directory(handle)) {
            Err(Errno::INVAL | Errno::NOSYS) => Ok(Synced::NOT_OFFERED),
            // They are one number on Linux, and two on macOS.
            Err(error) if [Errno::OPNOTSUPP, Errno::NOTSUP].contains(&error) => {
                Ok(Synced::NOT_OFFERED)
            }
            Err(Errno::BADF) => Ok(Synced::No { because: "this user may not read it" }),
            synced => Ok(synced.map(|()| Synced::Yes)?),
        })
    }

    pub fn resolve(self) -> io::Result<PathBuf> {
        let start = self.start.map(|held| flavour::path_of(held.handle.as_fd())).transpose()?;
        fs::canonicalize(match start.flatten() {
            Some(start) => start.components().chain(self.rest.components()).collect(),
            None => Path::new(".").join(self.as_given()),
        })
    }

    pub fn free_bytes(self) -> io::Result<u64> {
        self.with_directory(|handle| {
            // fs2 takes only a path. Where none leads to the directory, its descriptor still does.
            if let Ok(Some(path)) = flavour::path_of(handle)
                && let Ok(bytes) = fs2::available_space(path)
            {
                return Ok(bytes);
            }
            let volume = rustix::fs::fstatvfs(handle)?;
            Ok(volume.f_bavail.saturating_mul(volume.f_frsize))
        })
    }

    fn parts(self) -> (BorrowedFd<'a>, &'a Path) {
        let start = self.start.map_or(CWD, |held| held.handle.as_fd());
        // The parent of a bare name is the empty path, which the system does not accept.
        (start, if self.rest.as_os_str().is_empty() { Path::new(".") } else { self.rest })
    }

    fn as_given(self) -> PathBuf {
        self.start.map_or_else(|| self.rest.to_owned(), |held| held.path.join(self.rest))
    }

    fn stat(self, flags: AtFlags) -> rustix::io::Result<Stat> {
        let (start, rest) = self.parts();
        statat(start, rest, flags)
    }

    fn open_with(self, flags: OFlags) -> io::Result<OwnedFd> {
        let (start, rest) = self.parts();
        let (flags, mode) = (flags | OFlags::CLOEXEC | OFlags::NOCTTY, Mode::RUSR | Mode::WUSR);
        let opened = retry_on_intr(|| rustix::fs::openat(start, rest, flags, mode));
        access::above_standard_streams(opened?)
    }

    fn open_directory(self) -> io::Result<OwnedFd> {
        match self.open_with(OFlags::DIRECTORY) {
            // It may be entered, though not listed.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                self.open_with(OFlags::DIRECTORY | flavour::SEARCH_ONLY)
            }
            opened => opened,
        }
    }

    /// Runs `work` on a directory. One that is held needs no new descriptor.
    fn with_directory<T>(
        self,
        work: impl FnOnce(BorrowedFd<'_>) -> io::Result<T>,
    ) -> io::Result<T> {
        match self.start {
            Some(held) if self.rest.as_os_str().is_empty() => work(held.handle.as_fd()),
            _ => work(self.open_directory()?.as_fd()),
        }
    }
}

fn first_found<'a>(files: impl Iterator<Item = Route<'a>>) -> io::Result<Option<Stat>> {
    let mut looks = files.map(|file| file.stat(AtFlags::empty()));
    Ok(looks.find(|found| !matches!(found, Err(Errno::NOENT))).transpose()?)
}
