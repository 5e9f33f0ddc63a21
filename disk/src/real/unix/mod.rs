//! Linux, macOS and their kin. `linux`, `macos` and `other` export the same names.

mod access;
mod file;
#[cfg(target_os = "linux")]
mod linux;
mod locks;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
mod other;
#[cfg(not(target_os = "linux"))]
mod plain;
mod process;
mod route;
#[cfg(target_os = "linux")]
mod watch;

pub(super) use self::file::{DISK_FULL, Identity, check_size_limit, read_at, sync, write_at};
pub(super) use self::flavour::{begin_writeback, coarse_now_micros, fill_holes, reserve, watch};
#[cfg(target_os = "linux")]
use self::linux as flavour;
pub(super) use self::locks::Locks;
#[cfg(target_os = "macos")]
use self::macos as flavour;
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
use self::other as flavour;
pub use self::process::on_fork;
pub(super) use self::process::user_name;
pub(super) use self::route::Directory;
pub use self::route::path_from_bytes;
