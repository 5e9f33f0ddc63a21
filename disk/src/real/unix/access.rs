//! Who can reach a new file: other users, and the process's own standard streams.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, IntoRawFd, OwnedFd};
use std::path::Path;

use rustix::fs::{FileType, Gid, Mode, OFlags, Stat, Uid, fchmod, fchown, fstat};

const FIRST_FREE_DESCRIPTOR: i32 = 3;

/// Opens `/dev/null` on those of descriptors 0 to 2 that a daemon has closed. Otherwise a file
/// could get one of them, and the program's next message would be written into it.
pub(super) fn fill_standard_streams() {
    // Without `/dev/null`, `above_standard_streams` still covers all but a moment.
    while let Ok(null) =
        rustix::fs::open("/dev/null", OFlags::RDWR | OFlags::CLOEXEC, Mode::empty())
        && null.as_raw_fd() < FIRST_FREE_DESCRIPTOR
    {
        let _open_for_good = null.into_raw_fd();
    }
}

pub(super) fn above_standard_streams(handle: OwnedFd) -> io::Result<OwnedFd> {
    match handle.as_raw_fd() < FIRST_FREE_DESCRIPTOR {
        true => Ok(rustix::io::fcntl_dupfd_cloexec(&handle, FIRST_FREE_DESCRIPTOR)?),
        false => Ok(handle),
    }
}

/// Gives a new file or directory the owner, group and mode of `model`, as far as this user may.
/// Some file systems have no such things, so a refusal is only a warning.
pub(super) fn imitate(handle: BorrowedFd<'_>, model: &Stat, path: &Path) {
    let imitate = || {
        let own = fstat(handle)?;
        let mut mode = model.st_mode & 0o666 | 0o600;
        if FileType::from_raw_mode(own.st_mode) == FileType::Directory {
            mode |= (mode & 0o444) >> 2;
        }
        let (user, group) = (Uid::from_raw(model.st_uid), Gid::from_raw(model.st_gid));
        let is_given = (own.st_uid, own.st_gid) == (model.st_uid, model.st_gid)
            || fchown(handle, Some(user), Some(group)).is_ok()
            || fchown(handle, None, Some(group)).is_ok();
        if !is_given {
            // The model's rights were meant for another group than this file's.
            mode &= !0o070;
        }
        if mode == own.st_mode & 0o777 { Ok(()) } else { fchmod(handle, Mode::from_raw_mode(mode)) }
    };
    if let Err(error) = imitate() {
        log::warn!("cannot give {path:?} the mode of the files beside it: {error}");
    }
}
