//! Threads whose every switch is decided by a seed.
//!
//! They are coroutines on the caller's thread, so exactly one runs at a time. It may lose its turn
//! at each lock, unlock and atomic of [`crate::sync`], and before, inside and after each I/O of a
//! [`SimDisk`]. Time is simulated: each of those steps takes a little, and when every thread waits,
//! the clock jumps to the first deadline. Memory is sequentially consistent.
//!
//! The shuttle crate does the like, but has no clock: its timed waits never time out, and the
//! engine's background work, lock timeouts and group commit all rest on those. Its locks also panic
//! outside a test, and a program with the feature `sim` must still run on real threads.

mod coroutines;
mod policy;
mod scheduler;

use std::fmt;
use std::io;
use std::num::NonZeroU64;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub use self::coroutines::catch;
use self::scheduler::{Scheduler, Wait};
use super::{IoKind, SimDisk};

/// See [`Task::watch_io`].
pub type Watcher = Rc<dyn Fn(IoKind)>;

/// How a simulation went.
#[derive(Debug)]
pub struct Ending<T> {
    /// What the first thread returned.
    pub result: Result<T, Mishap>,
    /// A hash of which thread ran when.
    pub digest: u64,
    /// How often one thread gave way to another.
    pub switches: u64,
}

/// Why a simulation gave no result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mishap {
    /// The first thread panicked, with this message.
    Panicked(String),
    /// Time ran out, or nothing could ever run again. It says what each thread was waiting for.
    Stuck(Vec<String>),
    /// It could not start.
    Refused(String),
}

impl fmt::Display for Mishap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Panicked(message) => write!(f, "it panicked: {message}"),
            Self::Stuck(threads) => {
                write!(f, "it never ends, or not within its time limit: {}", threads.join("; "))
            }
            Self::Refused(reason) => write!(f, "the simulation cannot start: {reason}"),
        }
    }
}

/// Runs `first` and the threads that it starts until all have ended, or for `limit` of simulated
/// time. The clock of `disk` keeps that time too. Threads that never end are leaked.
///
/// A simulated thread may call it too. Its own simulation then stands still meanwhile.
pub fn run<T: 'static>(
    seed: u64,
    disk: &SimDisk,
    limit: Duration,
    first: impl FnOnce() -> T + 'static,
) -> Ending<T> {
    coroutines::drive(Scheduler::new(seed, disk.clone(), limit), first)
}

/// A simulated thread. Its methods panic outside its simulation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Task(usize);

impl Task {
    /// The one that is running, if this is a simulation.
    #[inline]
    pub fn current() -> Option<Self> {
        coroutines::running().map(Self)
    }

    /// The first is 1.
    pub fn number(self) -> u64 {
        self.0 as u64 + 1
    }

    /// The simulated clock.
    pub fn now(self) -> Instant {
        coroutines::with(|scheduler| scheduler.now())
    }

    /// The time since the simulation began.
    pub fn elapsed(self) -> Duration {
        coroutines::with(|scheduler| scheduler.elapsed())
    }

    /// Lets the seed decide who goes on.
    pub fn switch(self) {
        coroutines::hand_over(Scheduler::step);
    }

    /// Starts another. It need not be `Send`, since it stays on this thread of the system.
    pub fn spawn(self, name: &str, work: impl FnOnce() + 'static) -> io::Result<Self> {
        coroutines::spawn(name, work).map(Self)
    }

    /// Waits for it to end. The error is the message of its panic.
    pub fn join(self) -> Result<(), String> {
        loop {
            match coroutines::with(|scheduler| scheduler.result_of(self.0)) {
                Some(result) => return result,
                None => block(Wait::End(self.0), None),
            };
        }
    }

    /// Waits until `deadline`.
    pub fn sleep_until(self, deadline: Instant) {
        block(Wait::Time, Some(deadline));
    }

    /// Waits to be unparked, or until `deadline`.
    pub fn park(self, deadline: Option<Instant>) {
        let take_token = || coroutines::with(|scheduler| scheduler.take_token());
        if !take_token() && block(Wait::Token, deadline) {
            take_token();
        }
    }

    /// Ends its [`park`](Self::park), or its next one.
    pub fn unpark(self) {
        tell(|scheduler| scheduler.give_token(self.0));
    }

    /// Has `watcher` called just before each I/O of the simulation takes effect.
    pub fn watch_io(self, watcher: Option<Watcher>) {
        let former = coroutines::with(|it| std::mem::replace(&mut it.watcher, watcher));
        drop(former);
    }

    /// Sets what [`is_hurried`](Self::is_hurried) says to every thread of the simulation.
    pub fn hurry(self, is_hurried: bool) {
        coroutines::with(|scheduler| scheduler.is_hurried = is_hurried);
    }

    /// See [`crate::sync::is_hurried`].
    pub fn is_hurried(self) -> bool {
        coroutines::with(|scheduler| scheduler.is_hurried)
    }

    pub(super) fn tell_watcher(self, kind: IoKind) {
        if let Some(watcher) = coroutines::with(|scheduler| scheduler.watcher.clone()) {
            watcher(kind);
        }
    }

    /// Spends half of the time that an I/O takes. Its effect comes between the two halves.
    pub(super) fn await_device(self, kind: IoKind) {
        coroutines::hand_over(|scheduler| scheduler.await_device(kind));
    }

    /// How much of a read or write of `length` bytes happens before other threads can run.
    pub(super) fn undivided_part(self, length: usize) -> usize {
        coroutines::with(|scheduler| scheduler.undivided_part(length))
    }
}

fn tell(news: impl FnOnce(&mut Scheduler)) {
    if !coroutines::is_unwinding_outside() {
        coroutines::with(news);
    }
}

/// False if the deadline came first.
fn block(wait: Wait, deadline: Option<Instant>) -> bool {
    coroutines::hand_over(|scheduler| scheduler.block(wait, deadline));
    coroutines::with(|scheduler| scheduler.was_woken())
}

/// Something that simulated threads wait for. Its methods panic outside a simulation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal(NonZeroU64);

impl Signal {
    /// A new one, if this is a simulation.
    #[inline]
    pub fn if_simulated() -> Option<Self> {
        // Only ever compared for equality, so other simulations do not affect this one.
        static MADE: AtomicU64 = AtomicU64::new(1);
        NonZeroU64::new(Task::current().map_or(0, |_| MADE.fetch_add(1, Relaxed))).map(Self)
    }

    /// As [`Task::switch`].
    pub fn switch(self) {
        if !coroutines::is_unwinding_outside() {
            coroutines::hand_over(Scheduler::step);
        }
    }

    /// Waits to be woken. False if the deadline came first. `name` is for the report of a hang.
    pub fn wait(self, name: &'static str, deadline: Option<Instant>) -> bool {
        block(Wait::Signal(self, name), deadline)
    }

    /// Wakes all that wait.
    pub fn wake_all(self) {
        tell(|scheduler| scheduler.wake_all(self));
    }
}
