//! Windows. Replacing or removing a file that is open needs NTFS, and Windows 10 or later.

mod file;
mod locks;
mod paths;
mod process;
mod route;

pub(super) use self::file::{
    DISK_FULL, Identity, begin_writeback, check_size_limit, fill_holes, read_at, reserve, sync,
    write_at,
};
pub(super) use self::locks::Locks;
pub use self::paths::{path_from_bytes, path_of};
pub use self::process::on_fork;
pub(super) use self::process::{coarse_now_micros, user_name};
pub(super) use self::route::{Directory, watch};

use std::io;

/// The outcome of a call that has just returned `result`, where zero is a failure.
fn check(result: windows_sys::core::BOOL) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn is_one_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&code.cast_unsigned()))
}
