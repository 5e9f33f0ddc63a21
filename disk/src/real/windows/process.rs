//! This process and its surroundings.

use std::io;

use windows_sys::Win32::System::WindowsProgramming::GetUserNameW;

use super::check;

/// The longest name, and its final zero.
const NAME_UNITS: u32 = 257;

#[allow(unsafe_code)]
pub fn user_name() -> String {
    let (mut units, mut room) = ([0; NAME_UNITS as usize], NAME_UNITS);
    // SAFETY: the call writes only to `room`, and to that many of `units`.
    if let Err(error) = check(unsafe { GetUserNameW(units.as_mut_ptr(), &mut room) }) {
        log::warn!("cannot find this user's name for the journal: {error}");
        return "unknown".to_owned();
    }
    String::from_utf16_lossy(units.split(|unit| *unit == 0).next().unwrap_or_default())
}

pub fn coarse_now_micros() -> Option<i64> {
    None
}

/// No process forks here.
///
/// # Safety
///
/// It asks nothing, and is unsafe only to match its namesake on Unix.
#[allow(unsafe_code)]
pub unsafe fn on_fork(_handler: extern "C" fn()) -> io::Result<()> {
    Ok(())
}
