//! The console's control events, which Windows has in place of signals.

use std::sync::mpsc::{self, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{io, process, thread};

use windows_sys::Win32::Foundation::{FALSE, STATUS_CONTROL_C_EXIT, TRUE};
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, CTRL_SHUTDOWN_EVENT, SetConsoleCtrlHandler,
};
use windows_sys::core::BOOL;

use super::Signal;

/// For telling a user how to end a service.
pub const WAYS_TO_STOP: &str = "Ctrl-C or Ctrl-Break";

struct Watcher {
    signals: Vec<Signal>,
    sender: Sender<Signal>,
}

fn watchers() -> MutexGuard<'static, Vec<Watcher>> {
    static WATCHERS: Mutex<Vec<Watcher>> = Mutex::new(Vec::new());
    WATCHERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Each of `signals` that comes from now on.
#[allow(unsafe_code)]
pub fn arrivals(signals: &[Signal]) -> io::Result<impl Iterator<Item = Signal> + use<>> {
    let mut watchers = watchers();
    // SAFETY: the handler lasts as long as the process, and runs on an ordinary thread of its own.
    if watchers.is_empty() && unsafe { SetConsoleCtrlHandler(Some(handle), TRUE) } == FALSE {
        return Err(io::Error::last_os_error());
    }
    let (sender, arrivals) = mpsc::channel();
    watchers.push(Watcher { signals: signals.to_vec(), sender });
    Ok(arrivals.into_iter())
}

/// Returns whether anyone has taken the event. If not, the system ends the process.
extern "system" fn handle(event: u32) -> BOOL {
    let meanings: &[Signal] = match event {
        CTRL_C_EVENT => &[Signal::Interrupt],
        CTRL_BREAK_EVENT | CTRL_SHUTDOWN_EVENT => &[Signal::Terminate],
        // Nothing outlives its console, so those that would ignore a hang-up have to stop too.
        CTRL_CLOSE_EVENT => &[Signal::HangUp, Signal::Terminate],
        _ => &[],
    };
    let tell = |watcher: &&Watcher| {
        let signal = meanings.iter().find(|signal| watcher.signals.contains(signal));
        signal.is_some_and(|signal| watcher.sender.send(*signal).is_ok())
    };
    let is_taken = watchers().iter().filter(tell).count() > 0;
    if is_taken && matches!(event, CTRL_CLOSE_EVENT | CTRL_SHUTDOWN_EVENT) {
        // A return would end the process at once. This way it has a few seconds to close.
        loop {
            thread::park();
        }
    }
    is_taken.into()
}

/// An event that is ignored never reaches the handler, so none needs to be left out.
pub fn is_ignored(_: Signal) -> bool {
    false
}

/// Ends the process as the event would have.
pub fn die_of(_: Signal) {
    process::exit(STATUS_CONTROL_C_EXIT)
}

/// There is no such limit.
pub fn survive_file_size_limit() -> io::Result<()> {
    Ok(())
}
