//! Lets a command stop in good order when it is told to.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

pub use self::system::{WAYS_TO_STOP, survive_file_size_limit};
#[cfg(unix)]
use self::unix as system;
#[cfg(windows)]
use self::windows as system;

/// A request to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// Ctrl-C.
    Interrupt,
    /// SIGTERM, as from `kill` or a service manager. On Windows, Ctrl-Break or a shutdown.
    Terminate,
    /// The terminal has gone. Watching for this overrides `nohup`.
    HangUp,
}

/// From now until the process ends, each of `signals` calls `callback` instead of killing it.
///
/// The callback runs on a thread of its own, so it may lock and allocate.
pub fn watch(signals: &[Signal], callback: impl FnMut(Signal) + Send + 'static) -> io::Result<()> {
    let arrivals = system::arrivals(signals)?;
    let listen = move || arrivals.for_each(callback);
    thread::Builder::new().name("signals".to_owned()).spawn(listen).map(drop)
}

type Act = Box<dyn FnOnce() + Send>;

static LAST_ACT: Mutex<Option<Act>> = Mutex::new(None);

fn last_act() -> MutexGuard<'static, Option<Act>> {
    LAST_ACT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Something to do if a signal kills the process before this is dropped. A command has one at most.
pub struct LastAct(());

impl LastAct {
    /// Nothing to do so far. The signals still kill the process, unless they were being ignored.
    pub fn new() -> io::Result<Self> {
        let mut deadly = vec![Signal::Interrupt, Signal::Terminate, Signal::HangUp];
        deadly.retain(|signal| !system::is_ignored(*signal));
        watch(&deadly, |signal| {
            // Locked to the end, so that the command cannot go on to fail over what the act did.
            let mut act = last_act();
            act.take().into_iter().for_each(|act| act());
            system::die_of(signal);
        })?;
        Ok(Self(()))
    }

    /// Runs `begin`, which returns its result and the act. No signal comes between the two.
    pub fn arm<T, F: FnOnce() + Send + 'static>(
        &self,
        begin: impl FnOnce() -> io::Result<(T, F)>,
    ) -> io::Result<T> {
        let mut slot = last_act();
        let (begun, act) = begin()?;
        *slot = Some(Box::new(act));
        Ok(begun)
    }
}

impl Drop for LastAct {
    fn drop(&mut self) {
        *last_act() = None;
    }
}
