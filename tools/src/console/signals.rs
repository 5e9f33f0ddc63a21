//! Lets a command stop in good order when it is told to.

use std::ffi::c_int;
use std::{io, thread};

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
}

/// From now until the process ends, each of `signals` calls `callback` instead of killing it.
///
/// The callback runs on a thread of its own, so it may lock and allocate.
pub fn watch(
    signals: &'static [Signal],
    mut callback: impl FnMut(Signal) + Send + 'static,
) -> io::Result<()> {
    let mut arrivals = Signals::new(signals.iter().map(|signal| signal.number()))?;
    let named = |number| signals.iter().copied().find(|signal| signal.number() == number);
    let listen = move || arrivals.forever().filter_map(named).for_each(&mut callback);
    thread::Builder::new().name("signals".to_owned()).spawn(listen).map(drop)
}

/// Makes a write past `ulimit -f` an ordinary error. By default it kills the process.
pub fn survive_file_size_limit() -> io::Result<()> {
    signal_hook::flag::register(SIGXFSZ, Default::default()).map(drop)
}
