//! A terminal of Unix.

use std::io::{self, Write};

use nix::sys::signal::Signal;
use nix::sys::termios::{self, FlushArg, SetArg, Termios};

const END_BRACKETED_PASTE: &str = "\x1B[?2004l";

/// The terminal's modes, to put back if the shell ends while the editor is waiting for a key.
pub struct Modes(Termios);

impl Modes {
    pub fn save() -> io::Result<Modes> {
        Ok(Modes(termios::tcgetattr(io::stdin())?))
    }

    pub fn restore(&self) -> io::Result<()> {
        termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &self.0)?;
        writeln!(io::stdout(), "{END_BRACKETED_PASTE}")
    }
}

/// Whether this thread, and those that it starts, take the signals for a resize and for Ctrl-Z.
///
/// The editor redraws after either only if its own thread took it. So the database's threads never
/// do, and the main thread does not while the editor runs.
pub fn take_signals(wanted: bool) -> io::Result<()> {
    let signals = Signal::SIGWINCH | Signal::SIGTSTP;
    Ok(if wanted { signals.thread_unblock() } else { signals.thread_block() }?)
}

/// Drops what has been typed and not yet read.
pub fn discard_input() -> io::Result<()> {
    Ok(termios::tcflush(io::stdin(), FlushArg::TCIFLUSH)?)
}
