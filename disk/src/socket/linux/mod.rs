//! The socket on Linux.

mod place;

use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, fchmod};
use rustix::io::{Errno, fcntl_dupfd_cloexec, retry_on_intr};
use rustix::net::{AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType, socket_with};
use rustix::process::geteuid;

pub use self::place::{Place, has_other_mounts_at};
use super::{Events, Newcomer};

const BACKLOG: i32 = 1024;

/// Moves a descriptor off 0 to 2, where a program that has closed those would print into it.
fn above_standard(descriptor: OwnedFd) -> io::Result<OwnedFd> {
    if descriptor.as_raw_fd() > 2 {
        return Ok(descriptor);
    }
    Ok(fcntl_dupfd_cloexec(&descriptor, 3)?)
}

fn lifted(stream: UnixStream) -> io::Result<UnixStream> {
    above_standard(stream.into()).map(UnixStream::from)
}

/// False if the process `id` is known to be suspended or gone.
pub fn may_be_running(id: u32) -> bool {
    match fs::read(format!("/proc/{id}/stat")) {
        // The state follows the name, which is in brackets and may hold anything.
        Ok(line) => {
            let after_name = line.rsplit(|byte| *byte == b')').next().unwrap_or_default();
            !matches!(after_name, [b' ', b'T' | b't' | b'Z', ..])
        }
        Err(error) => {
            id == 0 || error.kind() != ErrorKind::NotFound || !Path::new("/proc/self").exists()
        }
    }
}

/// The listening end.
#[derive(Debug)]
pub struct Listener {
    socket: UnixListener,
    /// Hangs up when the [`Stopper`] is used.
    stop: UnixStream,
    place: Arc<Place>,
    /// Given up when descriptors run out, so that a newcomer can be told why it is not served.
    reserve: Option<OwnedFd>,
}

/// Ends a listener's service from another thread.
#[derive(Debug)]
pub struct Stopper {
    signal: UnixStream,
    place: Arc<Place>,
}

impl Listener {
    /// Makes the socket, for its owner alone from the first moment.
    pub fn bind(place: &Arc<Place>) -> io::Result<(Self, Stopper)> {
        let (stop, signal) = UnixStream::pair()?;
        let (stop, signal, reserve) = (lifted(stop)?, lifted(signal)?, place.spare_descriptor()?);
        let socket = listen(place)?;
        let listener = Self { socket, stop, place: place.clone(), reserve: Some(reserve) };
        Ok((listener, Stopper { signal, place: place.clone() }))
    }

    /// Makes the socket again if someone has removed it. True if it did.
    pub fn rebind_if_removed(&mut self) -> io::Result<bool> {
        if !self.place.lacks_socket()? || self.is_stopped() {
            return Ok(false);
        }
        self.socket = listen(&self.place)?;
        // The stopper may have looked for the socket just before it was there.
        if self.is_stopped() { self.place.remove_socket().map(|()| false) } else { Ok(true) }
    }

    /// Whether the [`Stopper`] was used. Unlike [`Self::wait`], no limit on descriptors fails this.
    pub fn is_stopped(&self) -> bool {
        rustix::net::recv(&self.stop, &mut [0; 1], RecvFlags::DONTWAIT).is_ok()
    }

    /// Takes the reserve back, if there is a descriptor for it.
    pub fn restock(&mut self) {
        if self.reserve.is_none() {
            self.reserve = self.place.spare_descriptor().ok();
        }
    }

    /// Waits for a newcomer, for one of `streams` to hang up, or for the [`Stopper`], but for a
    /// second at most.
    pub fn wait<'a>(&'a self, streams: impl Iterator<Item = &'a Stream>) -> io::Result<Events> {
        let mut watched =
            vec![PollFd::new(&self.stop, PollFlags::IN), PollFd::new(&self.socket, PollFlags::IN)];
        watched.extend(streams.map(|stream| PollFd::new(&*stream.0, PollFlags::RDHUP)));
        retry_on_intr(|| poll(&mut watched, Some(&Timespec { tv_sec: 1, tv_nsec: 0 })))?;
        let mut ready = watched.iter().map(|watched| !watched.revents().is_empty());
        let (stopped, arrived) = (ready.next() == Some(true), ready.next() == Some(true));
        Ok(Events { stopped, arrived, hung_up: ready.collect() })
    }

    /// The next newcomer, if there is one.
    pub fn accept(&mut self) -> io::Result<Option<Newcomer>> {
        let (stream, shortage) = match self.next_stream() {
            Err(error)
                if matches!(Errno::from_io_error(&error), Some(Errno::MFILE | Errno::NFILE))
                    && self.reserve.is_some() =>
            {
                self.reserve = None;
                (self.next_stream()?, Some(error))
            }
            stream => (stream?, None),
        };
        Ok(stream.map(|stream| Newcomer { stream, shortage }))
    }

    fn next_stream(&self) -> io::Result<Option<Stream>> {
        match self.socket.accept() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            accepted => Ok(Some(Stream(Arc::new(lifted(accepted?.0)?)))),
        }
    }
}

fn listen(place: &Place) -> io::Result<UnixListener> {
    let socket = above_standard(private_socket()?)?;
    rustix::net::bind(&socket, &place.address()?)?;
    rustix::net::listen(&socket, BACKLOG)?;
    let socket = UnixListener::from(socket);
    socket.set_nonblocking(true).map(|()| socket)
}

impl Stopper {
    /// Wakes the listener and removes the socket.
    pub fn stop(self) -> io::Result<()> {
        // Not only a drop: a child process may hold a copy of the descriptor.
        self.signal.shutdown(Shutdown::Both)?;
        self.place.remove_socket()
    }
}

/// One end of a connected socket. Clones are handles to the same one.
#[derive(Clone, Debug)]
pub struct Stream(Arc<UnixStream>);

impl Stream {
    /// Connects to whoever listens in `place`. This, and each read and write, waits for `timeout` at
    /// most and then fails with [`ErrorKind::WouldBlock`].
    pub fn connect(place: &Place, timeout: Duration) -> io::Result<Self> {
        let stream = UnixStream::from(above_standard(private_socket()?)?);
        stream.set_read_timeout(Some(timeout))?;
        stream.set_write_timeout(Some(timeout))?;
        rustix::net::connect(&stream, &place.address()?)?;
        Ok(Self(Arc::new(stream)))
    }

    /// The id of the process at the other end, or 0 if it is in a namespace out of sight. Fails
    /// unless that process is this user's.
    pub fn peer(&self) -> io::Result<u32> {
        let (process, user) = credentials(&self.0)?;
        require_user(user, geteuid().as_raw()).map(|()| process)
    }

    /// Ends one direction or both, for every handle, and wakes those who wait on it.
    pub fn shut_down(&self, how: Shutdown) {
        // It fails only if the socket is no longer connected, which is what is wanted.
        drop(self.0.shutdown(how));
    }

    /// Waits until both directions have ended. False if `timeout` or a signal came first.
    pub fn await_end(&self, timeout: Duration) -> io::Result<bool> {
        self.await_event(PollFlags::empty(), timeout)
    }

    /// Waits until a read would not. False if `timeout` or a signal came first.
    pub fn await_input(&self, timeout: Duration) -> io::Result<bool> {
        self.await_event(PollFlags::IN, timeout)
    }

    fn await_event(&self, event: PollFlags, timeout: Duration) -> io::Result<bool> {
        let timeout = Timespec::try_from(timeout).ok();
        match poll(&mut [PollFd::new(&*self.0, event)], timeout.as_ref()) {
            Err(Errno::INTR) => Ok(false),
            ready => Ok(ready? > 0),
        }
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
        Ok(rustix::net::send(&*self.0, bytes, SendFlags::NOSIGNAL)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn private_socket() -> io::Result<OwnedFd> {
    let socket = socket_with(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
    // `bind` gives the file this mode.
    fchmod(&socket, Mode::RUSR | Mode::WUSR)?;
    Ok(socket)
}

/// The other end's process and user. rustix's type for them cannot hold the process id 0.
#[allow(unsafe_code)]
fn credentials(socket: &UnixStream) -> io::Result<(u32, u32)> {
    let mut peer = libc::ucred { pid: 0, uid: u32::MAX, gid: u32::MAX };
    let mut length = size_of::<libc::ucred>() as libc::socklen_t;
    let (socket, to) = (socket.as_raw_fd(), (&raw mut peer).cast());
    // SAFETY: the call writes at most `length` bytes at `to`, which is that many bytes of integers.
    match unsafe { libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, to, &mut length) }
    {
        0 => Ok((peer.pid.unsigned_abs(), peer.uid)),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_is_known_by_its_credentials_and_another_user_is_refused() {
        let (one, _other) = UnixStream::pair().unwrap();
        let own = geteuid().as_raw();
        assert_eq!(credentials(&one).unwrap(), (std::process::id(), own));
        assert_eq!(require_user(own + 1, own).unwrap_err().kind(), ErrorKind::PermissionDenied);
    }
}
