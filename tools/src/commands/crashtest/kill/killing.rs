//! Ending a process with no warning, in a way that its exit status tells from its own failure.

pub use self::system::{kill, was_killed};

#[cfg(unix)]
mod system {
    use std::io;
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Child, ExitStatus};

    pub fn kill(child: &mut Child) -> io::Result<()> {
        child.kill()
    }

    pub fn was_killed(status: ExitStatus) -> bool {
        status.signal() == Some(nix::libc::SIGKILL)
    }
}

#[cfg(windows)]
mod system {
    use std::io;
    use std::os::windows::io::AsRawHandle;
    use std::process::{Child, ExitStatus};

    use windows_sys::Win32::System::Threading::TerminateProcess;

    /// `Child::kill` gives 1, as a failure does.
    const KILLED: u32 = 137;

    #[allow(unsafe_code)]
    pub fn kill(child: &mut Child) -> io::Result<()> {
        // SAFETY: the call takes integers only, and `child` keeps its handle open meanwhile.
        match unsafe { TerminateProcess(child.as_raw_handle(), KILLED) } {
            // This tells a process that has ended already from a real refusal.
            0 => child.kill(),
            _ => Ok(()),
        }
    }

    pub fn was_killed(status: ExitStatus) -> bool {
        status.code() == Some(KILLED.cast_signed())
    }
}
