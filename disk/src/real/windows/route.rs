//! Names, reached through the path that a held directory has at the time of the call.
//!
//! Win32 opens nothing relative to a handle. But it also renames no directory with an open file in
//! it, so a database's cannot move between the look at its path and the call.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::windows::fs::{FileTypeExt, OpenOptionsExt};
use std::os::windows::io::AsHandle;
use std::path::{Path, PathBuf};
use std::time::Duration;

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_CANT_RESOLVE_FILENAME, ERROR_SHARING_VIOLATION, GENERIC_WRITE,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ADD_SUBDIRECTORY, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT,
};

use super::file::{LACKING, SHARE_ALL, describe};
use super::{is_one_of, path_of};
use crate::real::{Route, Synced};
use crate::{Access, Metadata, Watch};

pub type Directory = File;

/// Enough to ask about a file, and in nobody's way.
const NO_ACCESS: u32 = 0;

/// Followers poll instead.
pub fn watch(_: &[PathBuf]) -> io::Result<Box<dyn Watch>> {
    Err(ErrorKind::Unsupported.into())
}

impl Route<'_> {
    pub fn hold(self) -> io::Result<Directory> {
        self.at(|path| open_directory(path, NO_ACCESS))
    }

    pub fn metadata(self) -> io::Result<Metadata> {
        self.at(|path| {
            let own = open_any(path, NO_ACCESS, FILE_FLAG_OPEN_REPARSE_POINT)?;
            if !own.metadata()?.is_symlink() {
                return describe(&own);
            }
            match open_any(path, NO_ACCESS, 0) {
                // A link that leads nowhere still takes up its name.
                Err(error)
                    if error.kind() == ErrorKind::NotFound
                        || is_one_of(&error, &[ERROR_CANT_RESOLVE_FILENAME]) =>
                {
                    Ok(Metadata { is_symlink: true, is_file: false, ..describe(&own)? })
                }
                target => Ok(Metadata { is_symlink: true, ..describe(&target?)? }),
            }
        })
    }

    /// A new file inherits its directory's access list, so it needs no model.
    pub fn open(self, access: Access, _models: impl Iterator<Item = Self>) -> io::Result<File> {
        let mut options = File::options();
        options.read(true).write(access != Access::Read).create_new(access == Access::Create);
        options.share_mode(SHARE_ALL);
        self.at(|path| match patiently(&[ERROR_SHARING_VIOLATION], || options.open(path)) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied && path.is_dir() => {
                Err(match access {
                    Access::Create => ErrorKind::AlreadyExists.into(),
                    Access::Read | Access::Write => ErrorKind::IsADirectory.into(),
                })
            }
            opened => opened,
        })
    }

    pub fn create_dir(self, _models: impl Iterator<Item = Self>) -> io::Result<()> {
        self.at(|path| match fs::create_dir(path) {
            // As for the root of a drive.
            Err(error) if error.kind() == ErrorKind::PermissionDenied && path.is_dir() => {
                Err(ErrorKind::AlreadyExists.into())
            }
            created => created,
        })
    }

    pub fn list(self) -> io::Result<Vec<OsString>> {
        self.at(|path| {
            // The listing alone would take some missing directories for empty ones.
            open_directory(path, NO_ACCESS)?;
            fs::read_dir(path)?.map(|entry| Ok(entry?.file_name())).collect()
        })
    }

    /// Where `to` is open, the standard library asks for POSIX semantics, which replace it even so.
    pub fn rename(self, to: Self) -> io::Result<()> {
        let to = &to.path()?;
        self.at(|from| {
            let is_directory = |path| fs::symlink_metadata(path).map(|found| found.is_dir());
            match (is_directory(from)?, is_directory(to)) {
                // The system would put the directory in the place of the file.
                (true, Ok(false)) => Err(ErrorKind::NotADirectory.into()),
                (false, Ok(true)) => Err(ErrorKind::IsADirectory.into()),
                _ => patiently(&[ERROR_SHARING_VIOLATION, ERROR_ACCESS_DENIED], || {
                    fs::rename(from, to)
                }),
            }
        })
    }

    pub fn remove(self) -> io::Result<()> {
        self.at(|path| {
            let kind = fs::symlink_metadata(path)?.file_type();
            patiently(&[ERROR_SHARING_VIOLATION], || match kind.is_dir() || kind.is_symlink_dir() {
                true => fs::remove_dir(path),
                false => fs::remove_file(path),
            })
        })
    }

    /// A flush of a directory makes its names durable (MS-FSA, "Server Requests Flushing Cached
    /// Data"). It needs a right to add to the directory.
    pub fn sync(self) -> io::Result<Synced> {
        let is_denied = |error: &io::Error| error.kind() == ErrorKind::PermissionDenied;
        self.at(|path| {
            let open =
                |access| patiently(&[ERROR_SHARING_VIOLATION], || open_directory(path, access));
            let opened = match open(GENERIC_WRITE) {
                // All that users have in the root of the system's drive.
                Err(error) if is_denied(&error) => open(FILE_ADD_SUBDIRECTORY),
                opened => opened,
            };
            match opened.and_then(|directory| directory.sync_all()) {
                Err(error) if is_denied(&error) => {
                    Ok(Synced::No { because: "this user may not write to it" })
                }
                Err(error) if is_one_of(&error, &LACKING) => Ok(Synced::NOT_OFFERED),
                synced => synced.map(|()| Synced::Yes),
            }
        })
    }

    pub fn resolve(self) -> io::Result<PathBuf> {
        self.at(|path| fs::canonicalize(path))
    }

    pub fn free_bytes(self) -> io::Result<u64> {
        // fs2 would answer for a directory that is missing.
        fs2::available_space(path_of(self.hold()?.as_handle())?)
    }

    fn path(self) -> io::Result<PathBuf> {
        match self.start {
            Some(held) if self.rest.as_os_str().is_empty() => path_of(held.handle.as_handle()),
            Some(held) => Ok(path_of(held.handle.as_handle())?.join(self.rest)),
            // The parent of a bare name is the empty path, which the system does not accept.
            None if self.rest.as_os_str().is_empty() => Ok(".".into()),
            None => Ok(self.rest.to_owned()),
        }
    }

    /// Runs `work` on the path. The system calls one that leads through a file missing.
    fn at<T>(self, work: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
        let path = self.path()?;
        let leads_through_file = || {
            let nearest = path.ancestors().skip(1).find_map(|above| fs::metadata(above).ok());
            nearest.is_some_and(|found| !found.is_dir())
        };
        work(&path).map_err(|error| match error.kind() {
            ErrorKind::NotFound if leads_through_file() => ErrorKind::NotADirectory.into(),
            _ => error,
        })
    }
}

/// Opens a file or a directory.
fn open_any(path: &Path, access: u32, flags: u32) -> io::Result<File> {
    let flags = flags | FILE_FLAG_BACKUP_SEMANTICS;
    File::options().access_mode(access).share_mode(SHARE_ALL).custom_flags(flags).open(path)
}

fn open_directory(path: &Path, access: u32) -> io::Result<File> {
    let opened = open_any(path, access, 0)?;
    if opened.metadata()?.is_dir() { Ok(opened) } else { Err(ErrorKind::NotADirectory.into()) }
}

/// Tries again for half a second while the error is one of `passing`. Virus scanners and indexers
/// open new files for a moment, and do not share them.
fn patiently<T>(passing: &[u32], attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for doublings in 0..9 {
        match attempt() {
            Err(error) if is_one_of(&error, passing) => {
                std::thread::sleep(Duration::from_millis(1 << doublings));
            }
            outcome => return outcome,
        }
    }
    attempt()
}
