//! The console of Windows.

#![allow(unsafe_code)]

use std::io::{self, Write};
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::System::Console::{
    CONSOLE_MODE, FlushConsoleInputBuffer, GetConsoleMode, SetConsoleMode,
};
use windows_sys::core::BOOL;

/// The console's modes, to put back if the shell ends while the editor is waiting for a key.
pub struct Modes(CONSOLE_MODE);

impl Modes {
    pub fn save() -> io::Result<Modes> {
        let mut mode = 0;
        // SAFETY: the call writes only to `mode`, and fails for a handle that is no console's.
        check(unsafe { GetConsoleMode(io::stdin().as_raw_handle(), &mut mode) })?;
        Ok(Modes(mode))
    }

    pub fn restore(&self) -> io::Result<()> {
        // SAFETY: the call takes integers only.
        check(unsafe { SetConsoleMode(io::stdin().as_raw_handle(), self.0) })?;
        writeln!(io::stdout())
    }
}

/// A resize comes as input here, to whichever thread reads.
pub fn take_signals(_wanted: bool) -> io::Result<()> {
    Ok(())
}

/// Drops what has been typed and not yet read.
pub fn discard_input() -> io::Result<()> {
    // SAFETY: the call takes an integer only.
    check(unsafe { FlushConsoleInputBuffer(io::stdin().as_raw_handle()) })
}

fn check(result: BOOL) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
