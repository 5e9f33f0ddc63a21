//! Lets a command stop in good order when it is told to.

use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{io, mem, ptr, thread};

use nix::libc;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

/// A request to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// Ctrl-C.
    Interrupt,
    /// SIGTERM, as from `kill` or a service manager.
    Terminate,
    /// The terminal has gone. Watching for this overrides `nohup`.
    HangUp,
}

impl Signal {
    fn number(self) -> c_int {
        match self {
            Signal::Interrupt => SIGINT,
            Signal::Terminate => SIGTERM,
            Signal::HangUp => SIGHUP,
        }
    }

    /// As under `nohup`, or in a script's background job.
    #[allow(unsafe_code)]
    fn is_ignored(self) -> bool {
        // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            libc::sigaction(self.number(), ptr::null(), &mut action) == 0
                && action.sa_sigaction == libc::SIG_IGN
        }
    }
}

/// From now until the process ends, each of `signals` calls `callback` instead of killing it.
///
/// The callback runs on a thread of its own, so it may lock and allocate.
pub fn watch(
    signals: &[Signal],
    mut callback: impl FnMut(Signal) + Send + 'static,
) -> io::Result<()> {
    let mut arrivals = Signals::new(signals.iter().map(|signal| signal.number()))?;
    let signals = signals.to_vec();
    let named = move |number| signals.iter().copied().find(|signal| signal.number() == number);
    let listen = move || arrivals.forever().filter_map(named).for_each(&mut callback);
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
        deadly.retain(|signal| !signal.is_ignored());
        watch(&deadly, |signal| {
            // Locked to the end, so that the command cannot go on to fail over what the act did.
            let mut act = last_act();
            act.take().into_iter().for_each(|act| act());
            // It returns only for a signal that is unknown or harmless.
            let _ = signal_hook::low_level::emulate_default_handler(signal.number());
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

/// Makes a write past `ulimit -f` an ordinary error. By default it kills the process.
pub fn survive_file_size_limit() -> io::Result<()> {
    signal_hook::flag::register(SIGXFSZ, Default::default()).map(drop)
}
