//! A Unix socket in a directory, between processes of one user. Only Linux has it.

#[cfg(not(target_os = "linux"))]
mod absent;
#[cfg(target_os = "linux")]
mod linux;

use std::io;

#[cfg(not(target_os = "linux"))]
pub use self::absent::*;
#[cfg(target_os = "linux")]
pub use self::linux::*;

/// The socket's name in its directory.
pub const NAME: &str = "socket";

/// A directory's device and inode.
pub type Identity = (u64, u64);

/// Someone whom [`Listener::accept`] has let in.
#[derive(Debug)]
pub struct Newcomer {
    /// Its socket.
    pub stream: Stream,
    /// If it got the last descriptor, the error that says so. It must not be kept then.
    pub shortage: Option<io::Error>,
}

/// What [`Listener::wait`] saw.
#[derive(Debug)]
pub struct Events {
    /// Whether the [`Stopper`] was used.
    pub stopped: bool,
    /// Whether someone waits to be accepted.
    pub arrived: bool,
    /// For each stream, whether its other end will send no more.
    pub hung_up: Vec<bool>,
}
