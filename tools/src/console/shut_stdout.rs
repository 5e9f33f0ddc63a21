//! Notices a standard output that was closed with `>&-`.
//!
//! Rust's runtime puts `/dev/null` in its place before `main`, so the look has to come earlier.

use std::sync::atomic::{AtomicBool, Ordering};

static WAS_SHUT: AtomicBool = AtomicBool::new(false);

// SAFETY: the loader calls each pointer in this section once, as a C function. `look` makes one
// system call and one atomic store, so it needs nothing that the runtime has yet to set up.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
#[unsafe(link_section = ".init_array")]
#[used]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn look() {
        // SAFETY: F_GETFD only asks about the number, whether or not it is open.
        let flags = unsafe { nix::libc::fcntl(1, nix::libc::F_GETFD) };
        WAS_SHUT.store(flags == -1, Ordering::Relaxed);
    }
    look
};

/// Whether the process was started with no standard output. Known on Linux only.
pub fn was_shut() -> bool {
    WAS_SHUT.load(Ordering::Relaxed)
}
