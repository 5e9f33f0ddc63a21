//! Telling an owner that is suspended from one that is busy.
//!
//! A call may take hours, so a missing reply proves nothing. But an owner of any release answers a
//! new socket at once, if only to refuse it. So a waiting client probes with a new `Hello` now and
//! then.

use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tlevel_disk::socket::{self, Place, Stream};

use crate::remote::Op;
use crate::remote::wire::frame::{self, MAGIC, VERSION};

/// A shorter limit would mistake a busy machine for a suspended owner.
const MIN_LIMIT: Duration = Duration::from_secs(1);
const MAX_INTERVAL: Duration = Duration::from_secs(5);
/// How long an owner that was found silent gets to show that it is back.
const SECOND_CHANCE: Duration = Duration::from_millis(100);

/// What the links of one client know of their owner.
pub(super) struct Pulse {
    pub place: Place,
    limit: Duration,
    /// The owner's id, or 0 if it is not known.
    process: AtomicU32,
    /// Whether a wait has run out, and the owner has not answered since.
    is_silent: AtomicBool,
    probes: Mutex<Probes>,
}

#[derive(Default)]
struct Probes {
    /// A greeting whose answer has not been seen, and when it was sent.
    pending: Option<(Stream, Instant)>,
    /// The last time at which the owner is known to have been running.
    alive_at: Option<Instant>,
}

impl Pulse {
    pub fn new(place: Place, limit: Duration) -> Self {
        let (limit, probes) = (limit.max(MIN_LIMIT), Mutex::default());
        Self { place, limit, process: 0.into(), is_silent: false.into(), probes }
    }

    /// How long a socket's call may block before the owner is looked at.
    pub fn interval(&self) -> Duration {
        (self.limit / 4).min(MAX_INTERVAL)
    }

    pub fn process(&self) -> u32 {
        self.process.load(Ordering::Relaxed)
    }

    /// Connects to the owner, which must be this user's.
    pub fn connect(&self) -> io::Result<Stream> {
        self.refuse_if_silent(true)?;
        let stream = self.vigil().repeat(|| Stream::connect(&self.place, self.interval()))?;
        let process = stream.peer()?;
        if self.process() == 0 {
            self.process.store(process, Ordering::Relaxed);
        }
        Ok(stream)
    }

    /// Fails early if the owner was found unresponsive, so that each call need not wait out the
    /// limit.
    pub fn refuse_if_silent(&self, may_wait: bool) -> io::Result<()> {
        if !self.is_silent.load(Ordering::Relaxed) {
            return Ok(());
        }
        let pending = self.probes.lock().pending.clone();
        let wait = if may_wait { SECOND_CHANCE } else { Duration::ZERO };
        if let Some((probe, _)) = pending
            && !probe.await_input(wait)?
        {
            return Err(self.silence());
        }
        self.is_silent.store(false, Ordering::Relaxed);
        Ok(())
    }

    pub fn vigil(&self) -> Vigil<'_> {
        Vigil { pulse: self, silence: Duration::ZERO, counted_to: Instant::now() }
    }

    /// When the owner was last known to run. It also asks again.
    fn take(&self) -> io::Result<Option<Instant>> {
        let mut probes = self.probes.lock();
        if let Some((probe, sent)) = &probes.pending {
            if !probe.await_input(Duration::ZERO)? {
                return Ok(probes.alive_at);
            }
            (probes.alive_at, probes.pending) = (Some(*sent), None);
        }
        let now = Instant::now();
        if probes.alive_at.is_none_or(|alive| now - alive >= self.interval() / 2) {
            match self.probe() {
                Ok(probe) => probes.pending = Some((probe, now)),
                // The listen backlog is full.
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                // The owner is closing, its socket was removed, or this process has no descriptor.
                Err(_) if socket::may_be_running(self.process()) => probes.alive_at = Some(now),
                Err(_) => {}
            }
        }
        Ok(probes.alive_at)
    }

    fn probe(&self) -> io::Result<Stream> {
        let mut probe = Stream::connect(&self.place, Duration::from_millis(1))?;
        if probe.peer()? != self.process() {
            return Err(io::Error::other("another process has become the owner"));
        }
        let hello = frame::request(Op::Hello as u16, 0, &(MAGIC, VERSION, VERSION));
        probe.write_all(&hello.map_err(io::Error::other)?)?;
        // The owner then frees the link by itself, whenever the answer is looked at.
        probe.shut_down(Shutdown::Write);
        Ok(probe)
    }

    fn silence(&self) -> io::Error {
        let who = match self.process() {
            0 => "it".into(),
            id => format!("process {id}"),
        };
        let problem = format!("{who} has not answered for {:?}, and may be suspended", self.limit);
        io::Error::new(ErrorKind::TimedOut, problem)
    }
}

/// One wait for the owner, which lasts for as long as that shows signs of life.
pub(super) struct Vigil<'a> {
    pulse: &'a Pulse,
    silence: Duration,
    counted_to: Instant,
}

impl Vigil<'_> {
    /// Repeats a socket's call that gives up after the pulse's interval.
    pub fn repeat<T>(&mut self, mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        use ErrorKind::{Interrupted, WouldBlock};
        loop {
            match call() {
                Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => self.look()?,
                outcome => return outcome,
            }
        }
    }

    #[cold]
    fn look(&mut self) -> io::Result<()> {
        let (pulse, now) = (self.pulse, Instant::now());
        // A longer step means that this process was suspended, which is not held against the owner.
        let step = now - std::mem::replace(&mut self.counted_to, now);
        self.silence += step.min(pulse.interval() * 3 / 2);
        if self.silence < pulse.interval() / 2 {
            return Ok(());
        }
        if let Some(alive) = pulse.take()? {
            self.silence = self.silence.min(now.saturating_duration_since(alive));
        }
        if self.silence < pulse.limit {
            return Ok(());
        }
        pulse.is_silent.store(true, Ordering::Relaxed);
        Err(pulse.silence())
    }
}

/// A stream whose reads and writes fail once the owner has been silent for too long.
pub(super) struct Watched<'a, S>(pub S, pub &'a Pulse);

impl<S: Read> Read for Watched<'_, S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.vigil().repeat(|| self.0.read(buffer))
    }
}

impl<S: Write> Write for Watched<'_, S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.vigil().repeat(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
