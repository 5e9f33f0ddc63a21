//! The signals of Unix.

use std::ffi::c_int;
use std::{io, iter, mem, ptr};

use nix::libc;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::Signal;

/// For telling a user how to end a service.
pub const WAYS_TO_STOP: &str = "Ctrl-C or SIGTERM";

fn number(signal: Signal) -> c_int {
    match signal {
        Signal::Interrupt => SIGINT,
        Signal::Terminate => SIGTERM,
        Signal::HangUp => SIGHUP,
    }
}

/// Each of `signals` that comes from now on.
pub fn arrivals(signals: &[Signal]) -> io::Result<impl Iterator<Item = Signal> + use<>> {
    let mut arrivals = Signals::new(signals.iter().copied().map(number))?;
    let signals = signals.to_vec();
    let named = move |arrival| signals.iter().copied().find(|signal| number(*signal) == arrival);
    Ok(iter::from_fn(move || arrivals.forever().next()).filter_map(named))
}

/// As under `nohup`, or in a script's background job.
#[allow(unsafe_code)]
pub fn is_ignored(signal: Signal) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(number(signal), ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Ends the process as the signal would have.
pub fn die_of(signal: Signal) {
    // It returns only for a signal that is unknown or harmless.
    let _ = signal_hook::low_level::emulate_default_handler(number(signal));
}

/// Makes a write past `ulimit -f` an ordinary error. By default it kills the process.
pub fn survive_file_size_limit() -> io::Result<()> {
    signal_hook::flag::register(SIGXFSZ, Default::default()).map(drop)
}
