//! The directory that a socket is in.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, Stat, statat, unlinkat};
use rustix::io::Errno;
use rustix::net::SocketAddrUnix;

use super::above_standard;
use crate::socket::{Identity, NAME};

/// The longest path that every system takes as a socket's address.
const MAX_ADDRESS_BYTES: usize = 103;

/// A socket's directory. It is held open, so that a `chdir` or a rename changes nothing.
#[derive(Debug)]
pub struct Place {
    directory: fs::File,
    identity: Identity,
    /// Absolute, and right when it was opened.
    first_path: PathBuf,
}

impl Place {
    /// Opens the directory `path`.
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        // `PATH` needs no right to list the directory.
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let directory = above_standard(rustix::fs::open(path, flags, Mode::empty())?)?;
        let directory = fs::File::from(directory);
        let found = directory.metadata()?;
        let identity = (found.dev(), found.ino());
        Ok(Self { directory, identity, first_path: std::path::absolute(path)? })
    }

    /// What tells the directory from any other on this machine.
    pub fn identity(&self) -> Identity {
        self.identity
    }

    /// An absolute path that leads to the directory now.
    pub fn path(&self) -> io::Result<PathBuf> {
        if self.is_at(&self.first_path) {
            return Ok(self.first_path.clone());
        }
        fs::read_link(self.descriptor_path())
    }

    /// Whether the process `id` has the directory open.
    pub fn is_held_by(&self, id: u32) -> io::Result<bool> {
        for entry in fs::read_dir(format!("/proc/{id}/fd"))? {
            if self.is_at(&entry?.path()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the socket may be another directory's too, by a hard or a symbolic link.
    pub fn is_socket_linked(&self) -> io::Result<bool> {
        Ok(self.find_socket()?.is_some_and(|found| {
            found.st_nlink > 1 || FileType::from_raw_mode(found.st_mode) == FileType::Symlink
        }))
    }

    /// Removes the socket, if there is one. Any other file of that name stays.
    pub fn remove_socket(&self) -> io::Result<()> {
        let kind = self.find_socket()?.map(|found| FileType::from_raw_mode(found.st_mode));
        if kind != Some(FileType::Socket) {
            return Ok(());
        }
        match unlinkat(&self.directory, NAME, AtFlags::empty()) {
            Err(Errno::NOENT) => Ok(()),
            removed => Ok(removed?),
        }
    }

    /// An address of the socket, however long the directory's path is.
    pub(super) fn address(&self) -> io::Result<SocketAddrUnix> {
        // The plain path comes first, since /proc may not be mounted.
        let mut path = self.first_path.join(NAME);
        if path.as_os_str().len() > MAX_ADDRESS_BYTES || !self.is_at(&self.first_path) {
            path = self.descriptor_path().join(NAME);
        }
        Ok(SocketAddrUnix::new(path)?)
    }

    /// A descriptor that is worth only its number.
    pub(super) fn spare_descriptor(&self) -> io::Result<OwnedFd> {
        above_standard(self.directory.try_clone()?.into())
    }

    /// Whether the name is free. A directory that has been removed can take none.
    pub(super) fn lacks_socket(&self) -> io::Result<bool> {
        Ok(self.find_socket()?.is_none() && self.directory.metadata()?.nlink() > 0)
    }

    fn find_socket(&self) -> io::Result<Option<Stat>> {
        match statat(&self.directory, NAME, AtFlags::SYMLINK_NOFOLLOW).map_err(io::Error::from) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            found => found.map(Some),
        }
    }

    fn is_at(&self, path: &Path) -> bool {
        fs::metadata(path).is_ok_and(|found| (found.dev(), found.ino()) == self.identity)
    }

    fn descriptor_path(&self) -> PathBuf {
        format!("/proc/self/fd/{}", self.directory.as_raw_fd()).into()
    }
}

/// Whether the process `id` is known to find another directory at the absolute `path` than this
/// process does, as a service with private mounts may. The path need not exist yet.
pub fn has_other_mounts_at(id: u32, path: &Path) -> bool {
    let identity = |path: &Path| fs::metadata(path).map(|found| (found.dev(), found.ino()));
    let root = PathBuf::from(format!("/proc/{id}/root"));
    let Some(own) = path.ancestors().find_map(|path| path.canonicalize().ok()) else {
        return false;
    };
    let theirs = identity(&root.join(own.strip_prefix("/").unwrap_or(&own)));
    identity(&root).is_ok() && theirs.ok() != identity(&own).ok()
}
