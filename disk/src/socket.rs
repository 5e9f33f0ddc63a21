//! A Unix socket in a directory, between processes of one user.

use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{AtFlags, unlinkat};
use rustix::io::{Errno, retry_on_intr};
use rustix::net::SocketAddrUnix;

/// The socket's name in its directory.
pub const NAME: &str = "socket";
/// The longest path that every system takes as a socket's address.
const MAX_ADDRESS_BYTES: usize = 103;
const BACKLOG: i32 = 1024;

/// Runs `work` on an address of the socket, however long the directory's path is.
fn with_address<T>(directory: &Path, work: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let path = directory.join(NAME);
    if path.as_os_str().len() <= MAX_ADDRESS_BYTES {
        return work(&path);
    }
    let directory = fs::File::open(directory)?;
    work(Path::new(&format!("/proc/self/fd/{}/{NAME}", directory.as_raw_fd())))
}

/// Removes the directory's socket, if it has one. Any other file of that name stays.
pub fn remove(directory: &Path) -> io::Result<()> {
    let path = directory.join(NAME);
    match fs::symlink_metadata(&path) {
        Ok(found) if found.file_type().is_socket() => fs::remove_file(path),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
}

/// The listening end.
#[derive(Debug)]
pub struct Listener {
    socket: UnixListener,
    /// Hangs up when the [`Stopper`] is used.
    stop: UnixStream,
}

/// Ends a listener's service from another thread.
#[derive(Debug)]
pub struct Stopper {
    signal: UnixStream,
    /// Open, so that it is found even if it has been moved.
    directory: fs::File,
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

impl Listener {
    /// Makes the socket, for its owner alone from the first moment.
    pub fn bind(directory: &Path) -> io::Result<(Self, Stopper)> {
        let (path, (stop, signal)) = (directory.join("."), UnixStream::pair()?);
        let directory = fs::File::open(&path)?;
        let socket = platform::private_socket()?;
        with_address(&path, |path| Ok(rustix::net::bind(&socket, &SocketAddrUnix::new(path)?)?))?;
        rustix::net::listen(&socket, BACKLOG)?;
        let socket = UnixListener::from(socket);
        socket.set_nonblocking(true)?;
        Ok((Self { socket, stop }, Stopper { signal, directory }))
    }

    /// Waits for a newcomer, for one of `streams` to hang up, or for the [`Stopper`].
    pub fn wait<'a>(&'a self, streams: impl Iterator<Item = &'a Stream>) -> io::Result<Events> {
        let mut watched =
            vec![PollFd::new(&self.stop, PollFlags::IN), PollFd::new(&self.socket, PollFlags::IN)];
        watched.extend(streams.map(|stream| PollFd::new(&*stream.0, platform::HANG_UP)));
        retry_on_intr(|| poll(&mut watched, None))?;
        let mut ready = watched.iter().map(|watched| !watched.revents().is_empty());
        let (stopped, arrived) = (ready.next() == Some(true), ready.next() == Some(true));
        Ok(Events { stopped, arrived, hung_up: ready.collect() })
    }

    /// The next newcomer, if there is one.
    pub fn accept(&self) -> io::Result<Option<Stream>> {
        match self.socket.accept() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            accepted => Ok(Some(Stream(Arc::new(accepted?.0)))),
        }
    }
}

impl Stopper {
    /// Wakes the listener and removes the socket.
    pub fn stop(self) -> io::Result<()> {
        // Not only a drop: a child process may hold a copy of the descriptor.
        self.signal.shutdown(Shutdown::Both)?;
        match unlinkat(&self.directory, NAME, AtFlags::empty()) {
            Err(Errno::NOENT) => Ok(()),
            removed => Ok(removed?),
        }
    }
}

/// One end of a connected socket. Clones are handles to the same one.
#[derive(Clone, Debug)]
pub struct Stream(Arc<UnixStream>);

impl Stream {
    /// Connects to whoever listens in `directory`.
    pub fn connect(directory: &Path) -> io::Result<Self> {
        Ok(Self(Arc::new(with_address(directory, |path| UnixStream::connect(path))?)))
    }

    /// The id of the process at the other end, or 0 if it is in a namespace out of sight. Fails
    /// unless that process is this user's.
    pub fn peer(&self) -> io::Result<u32> {
        let (process, user) = platform::credentials(&self.0)?;
        require_user(user, uzers::get_effective_uid()).map(|()| process)
    }

    /// Limits how long a read waits.
    pub fn set_read_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        self.0.set_read_timeout(timeout)
    }

    /// Ends one direction or both, for every handle, and wakes those who wait on it.
    pub fn shut_down(&self, how: Shutdown) {
        // It fails only if the socket is no longer connected, which is what is wanted.
        drop(self.0.shutdown(how));
    }

    /// Waits until both directions have ended.
    pub fn await_end(&self) -> io::Result<()> {
        let mut watched = [PollFd::new(&*self.0, PollFlags::empty())];
        Ok(retry_on_intr(|| poll(&mut watched, None)).map(drop)?)
    }
}

fn require_user(theirs: u32, own: u32) -> io::Result<()> {
    if theirs == own {
        return Ok(());
    }
    let problem = format!("the other process belongs to user {theirs}, and this one to user {own}");
    Err(io::Error::new(ErrorKind::PermissionDenied, problem))
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self.0).read(buffer)
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(rustix::net::send(&*self.0, bytes, platform::NO_SIGPIPE)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(target_os = "linux")]
mod platform {
    use std::io;
    use std::os::fd::{AsRawFd, OwnedFd};
    use std::os::unix::net::UnixStream;

    use rustix::event::PollFlags;
    use rustix::fs::{Mode, fchmod};
    use rustix::net::{AddressFamily, SendFlags, SocketFlags, SocketType, socket_with};

    pub const HANG_UP: PollFlags = PollFlags::RDHUP;
    pub const NO_SIGPIPE: SendFlags = SendFlags::NOSIGNAL;

    pub fn private_socket() -> io::Result<OwnedFd> {
        let socket =
            socket_with(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
        // `bind` gives the file this mode.
        fchmod(&socket, Mode::RUSR | Mode::WUSR)?;
        Ok(socket)
    }

    /// The other end's process and user. rustix's type for them cannot hold the process id 0.
    #[allow(unsafe_code)]
    pub fn credentials(socket: &UnixStream) -> io::Result<(u32, u32)> {
        let mut peer = libc::ucred { pid: 0, uid: u32::MAX, gid: u32::MAX };
        let mut length = size_of::<libc::ucred>() as libc::socklen_t;
        let (socket, to) = (socket.as_raw_fd(), (&raw mut peer).cast());
        // SAFETY: the call writes at most `length` bytes at `to`, which is that many bytes of integers.
        match unsafe {
            libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, to, &mut length)
        } {
            0 => Ok((peer.pid.unsigned_abs(), peer.uid)),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use std::io::{self, ErrorKind};
    use std::os::fd::OwnedFd;
    use std::os::unix::net::UnixStream;

    use rustix::event::PollFlags;
    use rustix::net::SendFlags;

    pub const HANG_UP: PollFlags = PollFlags::HUP;
    pub const NO_SIGPIPE: SendFlags = SendFlags::empty();

    pub fn private_socket() -> io::Result<OwnedFd> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn credentials(_: &UnixStream) -> io::Result<(u32, u32)> {
        Err(ErrorKind::Unsupported.into())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_peer_is_known_by_its_credentials_and_another_user_is_refused() {
        let (one, _other) = UnixStream::pair().unwrap();
        let own = uzers::get_effective_uid();
        assert_eq!(platform::credentials(&one).unwrap(), (std::process::id(), own));
        assert_eq!(require_user(own + 1, own).unwrap_err().kind(), ErrorKind::PermissionDenied);
    }
}
