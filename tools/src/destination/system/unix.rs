//! Files on Unix.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
pub use std::os::fd::AsFd as Stream;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::unistd::{AccessFlags, access, fsync};

/// A path that leads to whatever `stream` writes to.
#[cfg(not(target_os = "macos"))]
pub fn path_of(stream: &impl Stream) -> Option<PathBuf> {
    use std::os::fd::AsRawFd;
    Some(format!("/dev/fd/{}", stream.as_fd().as_raw_fd()).into())
}

/// The path of the file that `stream` writes to. The names in `/dev/fd` are no links here.
#[cfg(target_os = "macos")]
pub fn path_of(stream: &impl Stream) -> Option<PathBuf> {
    let mut path = PathBuf::new();
    fcntl(stream, FcntlArg::F_GETPATH(&mut path)).ok().map(|_| path)
}

/// Whether what `stream` writes goes to the end of its file.
pub fn appends(stream: &impl Stream) -> bool {
    fcntl(stream, FcntlArg::F_GETFL).is_ok_and(|it| it & OFlag::O_APPEND.bits() != 0)
}

/// What tells a plain file from every other, whatever its names.
pub fn identity(path: &Path) -> Option<impl PartialEq + use<>> {
    fs::metadata(path).ok().filter(|it| it.is_file()).map(|it| (it.dev(), it.ino()))
}

pub fn link_count(path: &Path) -> io::Result<u64> {
    Ok(fs::metadata(path)?.nlink())
}

pub fn check_writable(path: &Path) -> io::Result<()> {
    Ok(access(path, AccessFlags::W_OK)?)
}

/// Gives `file` the owner and group of `model`. Only root may give a file away, and others may
/// still set its group.
pub fn give_like(file: &File, model: &Metadata) -> io::Result<()> {
    let give = |user| fchown(file, user, Some(model.gid()));
    give(Some(model.uid())).or_else(|_| give(None))
}

/// Gives the file at `path` the mode of `model` too, as far as that is safe.
pub fn share_like(path: &Path, model: &Metadata) -> io::Result<()> {
    let file = File::options().read(true).custom_flags(OFlag::O_NOFOLLOW.bits()).open(path)?;
    let mode = match give_like(&file, model) {
        Ok(()) => model.mode() & 0o666,
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => model.mode() & 0o606,
        Err(error) => return Err(error),
    };
    match file.metadata()?.mode() & 0o777 == mode {
        true => Ok(()),
        false => file.set_permissions(Permissions::from_mode(mode)),
    }
}

pub fn sync(file: &File) -> io::Result<()> {
    let lacks_full_sync = |error: &io::Error| {
        let lacking = [Errno::ENOTSUP, Errno::EOPNOTSUPP, Errno::ENOTTY, Errno::EINVAL];
        cfg!(target_os = "macos")
            && error.raw_os_error().is_some_and(|it| lacking.contains(&Errno::from_raw(it)))
    };
    match file.sync_all() {
        // As on SMB.
        Err(error) if lacks_full_sync(&error) => Ok(fsync(file)?),
        synced => synced,
    }
}

pub fn sync_directory(path: &Path) -> io::Result<()> {
    sync(&File::open(path)?)
}
