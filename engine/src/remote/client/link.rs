//! One socket to the owner, which carries one request at a time.

use std::io::{self, BufReader, ErrorKind, Write};
use std::net::Shutdown;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tlevel_disk::IoFailure;
use tlevel_disk::fork::Birthplace;
use tlevel_disk::socket::{self, Stream};

use super::pulse::{Pulse, Watched};
use crate::data::error::{Error, Result};
use crate::remote::wire::frame::{self, MAGIC, MAX_REPLY_BYTES, Standing, VERSION};
use crate::remote::{Call, Commits, Op, Put, Take};
use crate::running::lock::wire_thread;

pub(crate) struct Link {
    path: PathBuf,
    stream: Stream,
    pulse: Arc<Pulse>,
    birthplace: Birthplace,
    is_read_only: bool,
    /// Whether this process has closed the database.
    closed: AtomicBool,
    turn: Mutex<Turn>,
}

struct Turn {
    reader: BufReader<Stream>,
    standing: Standing,
    /// Whether the owner keeps a connection or a snapshot for it.
    has_begun: bool,
    /// What every call gets once the socket is of no more use.
    failure: Option<Error>,
}

impl Link {
    /// Connects and sends `Hello`. Also returns the id of this owner.
    pub(super) fn open(
        path: &Path,
        pulse: &Arc<Pulse>,
        is_read_only: bool,
    ) -> Result<(Arc<Self>, u64)> {
        let stream = pulse.connect().map_err(|cause| unreachable(path, cause))?;
        let reader = BufReader::new(stream.clone());
        let turn = Turn { reader, standing: Standing::default(), has_begun: false, failure: None };
        let (path, turn) = (path.to_owned(), Mutex::new(turn));
        let (pulse, birthplace) = (pulse.clone(), Birthplace::here());
        let link =
            Self { path, stream, pulse, birthplace, is_read_only, closed: false.into(), turn };
        let (version, owner): (u32, u64) = link.call(Op::Hello, &(MAGIC, VERSION, VERSION))?;
        if version != VERSION {
            return Err(Error::Protocol(format!("the owner chose version {version}, unasked")));
        }
        Ok((Arc::new(link), owner))
    }

    #[cold]
    pub fn call<T: Take>(&self, call: impl Into<Call>, arguments: &dyn Put) -> Result<T> {
        if self.birthplace.is_left() {
            return Err(Error::Forked);
        }
        let call = call.into();
        if self.is_read_only && call.changes_database() {
            return Err(Error::ReadOnly);
        }
        self.call_in(&mut self.turn.lock(), call, arguments)
    }

    /// A call that creates a connection or snapshot in the owner, which must be ended later.
    pub(super) fn begin<T: Take>(&self, op: Op, arguments: &dyn Put) -> Result<T> {
        let mut turn = self.turn.lock();
        self.call_in(&mut turn, op.into(), arguments).inspect(|_| turn.has_begun = true)
    }

    fn call_in<T: Take>(&self, turn: &mut Turn, call: Call, arguments: &dyn Put) -> Result<T> {
        let at_stake = may_commit(call, turn.standing);
        let body = self.exchange(turn, call, arguments, at_stake)?;
        let answer = frame::parse_reply(&body).and_then(|(standing, answer)| {
            turn.standing = standing;
            answer.map_or_else(|error| Some(Err(error)), |mut value| value.take().map(Ok))
        });
        match answer {
            Some(Err(Error::Terminated)) if self.is_closed() => Err(Error::Closed),
            Some(answer) => answer,
            None => {
                let cause = io::Error::new(ErrorKind::InvalidData, "a reply is malformed");
                Err(self.fail(turn, cause, at_stake))
            }
        }
    }

    fn exchange(
        &self,
        turn: &mut Turn,
        call: Call,
        arguments: &dyn Put,
        at_stake: bool,
    ) -> Result<Vec<u8>> {
        let request = frame::request(call.number, wire_thread(), arguments)?;
        if self.is_closed() {
            return Err(Error::Closed);
        }
        if let Some(failure) = &turn.failure {
            return Err(failure.clone());
        }
        if let Err(cause) = self.pulse.refuse_if_silent(call != Op::End.into()) {
            return Err(self.fail(turn, cause, false));
        }
        match Watched(turn.reader.get_mut(), &self.pulse).write_all(&request) {
            // An owner that turns a client away says why, and does not wait for its greeting.
            Err(cause) if call != Op::Hello.into() => Err(self.fail(turn, cause, false)),
            _ => frame::read(&mut Watched(&mut turn.reader, &self.pulse), MAX_REPLY_BYTES)
                .map_err(|cause| self.fail(turn, cause, at_stake)),
        }
    }

    /// Abandons the socket. If the owner is alive, that rolls the transaction back.
    fn fail(&self, turn: &mut Turn, cause: io::Error, at_stake: bool) -> Error {
        use ErrorKind::{BrokenPipe, ConnectionReset, InvalidData, UnexpectedEof};
        self.stream.shut_down(Shutdown::Both);
        let unheard = IoFailure::of("hear from the owner of", &self.path);
        let (failure, why) = match cause.kind() {
            _ if self.is_closed() => (Error::Closed, cause.to_string()),
            BrokenPipe | ConnectionReset | UnexpectedEof => {
                let why = "it closed the database or died".into();
                (Error::OwnerGone { path: self.path.clone() }, why)
            }
            InvalidData => (Error::Protocol(cause.to_string()), cause.to_string()),
            _ => {
                let why = cause.to_string();
                (Error::Io(IoFailure::of("reach the owner of", &self.path)(cause)), why)
            }
        };
        turn.failure = Some(failure.clone());
        if at_stake { Error::OutcomeUnknown(unheard(io::Error::other(why))) } else { failure }
    }

    fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Acquire)
    }

    pub(super) fn is_sound(&self) -> bool {
        self.turn.lock().failure.is_none()
    }

    pub(super) fn is_busy(&self) -> bool {
        self.turn.is_locked()
    }

    /// Has the owner end the link's connection or snapshot, and reports a rollback that failed.
    fn end(&self, turn: &mut Turn) -> Result<()> {
        if !std::mem::take(&mut turn.has_begun) || turn.failure.is_some() {
            return Ok(());
        }
        match self.call_in(turn, Op::End.into(), &()) {
            // Its close, or the next recovery, does the same.
            Err(Error::OwnerGone { .. } | Error::Closed) => Ok(()),
            ended => ended,
        }
    }

    /// Also ends another thread's wait for a lock, since the owner sees a hang-up.
    pub(super) fn close(&self) -> Result<()> {
        let mut turn = self.turn.try_lock();
        let ended = turn.as_mut().map(|turn| self.end(turn));
        self.closed.store(true, Ordering::Release);
        drop(turn);
        self.stream.shut_down(Shutdown::Write);
        // An idle link has left the owner nothing to undo, so there is no need to wait for it.
        ended.unwrap_or_else(|| {
            self.await_end().map_err(|cause| {
                // Wakes the thread whose call it was.
                self.stream.shut_down(Shutdown::Both);
                IoFailure::of("detach from", &self.path)(cause).into()
            })
        })
    }

    fn await_end(&self) -> io::Result<()> {
        self.pulse.refuse_if_silent(false)?;
        self.pulse.vigil().repeat(|| match self.stream.await_end(self.pulse.interval())? {
            true => Ok(()),
            false => Err(ErrorKind::WouldBlock.into()),
        })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // A child only closes its copy of the descriptor. A shutdown would reach the parent's.
        if self.birthplace.is_left() {
            return;
        }
        if let Err(error) = self.end(&mut self.turn.lock()) {
            log::warn!("a connection was dropped, and its rollback failed: {error}");
        }
        self.stream.shut_down(Shutdown::Both);
    }
}

/// Why the socket of the database at `path` cannot be connected to.
pub(super) fn unreachable(path: &Path, cause: io::Error) -> Error {
    use ErrorKind::{ConnectionRefused, NotADirectory, NotFound};
    match cause.kind() {
        NotFound | NotADirectory | ConnectionRefused => Error::NotServed { path: path.to_owned() },
        _ => IoFailure::of("connect to", &path.join(socket::NAME))(cause).into(),
    }
}

/// Whether the request could make an update final.
fn may_commit(call: Call, Standing { level, may_bypass }: Standing) -> bool {
    match call.commits {
        Commits::Never => false,
        Commits::Alone => level == 0 || may_bypass,
        Commits::Outermost => level == 1,
        Commits::AnyLevel => level > 0,
        Commits::Always => true,
    }
}
