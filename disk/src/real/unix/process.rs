//! This process: its user, and its forks.

use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::{io, ptr};

const MOST_ENTRY_BYTES: usize = 1 << 20;

/// The effective user's name, or its number if it has none.
pub fn user_name() -> String {
    let user = rustix::process::geteuid().as_raw();
    name_of(user).unwrap_or_else(|| user.to_string())
}

#[allow(unsafe_code)]
fn name_of(user: libc::uid_t) -> Option<String> {
    let (mut entry, mut found) = (MaybeUninit::uninit(), ptr::null_mut());
    let mut text = vec![0; 2048];
    // SAFETY: the call writes only to `entry`, `found` and `text.len()` bytes of `text`.
    while unsafe {
        libc::getpwuid_r(user, entry.as_mut_ptr(), text.as_mut_ptr(), text.len(), &mut found)
    } == libc::ERANGE
        && text.len() < MOST_ENTRY_BYTES
    {
        text.resize(2 * text.len(), 0);
    }
    // SAFETY: `found` is null unless the call has filled `entry` and pointed it there.
    let name = unsafe { found.as_ref() }?.pw_name;
    // SAFETY: a name that is not null ends in a zero, and lies in `text`, which is unchanged since.
    (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) }.to_string_lossy().into_owned())
}

/// Has each forked child call `handler` before anything else.
///
/// # Safety
///
/// `handler` must be async-signal-safe.
#[allow(unsafe_code)]
pub unsafe fn on_fork(handler: extern "C" fn()) -> io::Result<()> {
    // SAFETY: the caller vouches for the handler, and a C function cannot unwind.
    match unsafe { libc::pthread_atfork(None, None, Some(handler)) } {
        0 => Ok(()),
        errno => Err(io::Error::from_raw_os_error(errno)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_user_has_a_name_only_if_the_system_knows_one() {
        assert_eq!(name_of(0).as_deref(), Some("root"));
        assert_eq!(name_of(1_987_654_321), None);
    }
}
