//! Runs `tlevel` on a pseudo-terminal, types at it and waits for what it shows.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::poll::{self, PollFd, PollFlags};
use nix::pty::{self, PtyMaster};
use nix::sys::signal::{self, Signal};
use nix::sys::termios::{self, LocalFlags};
use nix::unistd::{self, Pid};

/// Only a failing test waits this long.
const PATIENCE_MS: u16 = 60_000;

pub struct Terminal {
    child: Child,
    /// `None` after a hang-up.
    master: Option<PtyMaster>,
    shown: Vec<u8>,
    /// How much of `shown` earlier expectations have used up.
    seen: usize,
}

impl Terminal {
    pub fn start(mut command: Command, kind: &str) -> Terminal {
        // Other tests' children must not inherit either side, or a hang-up would not be one.
        let master = pty::posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        pty::grantpt(&master).and_then(|()| pty::unlockpt(&master)).unwrap();
        let mut options = File::options();
        options.read(true).write(true).custom_flags(libc::O_NOCTTY);
        let slave = options.open(pty::ptsname_r(&master).unwrap()).unwrap();
        let side = || slave.try_clone().unwrap();
        command.env("TERM", kind).stdin(side()).stdout(side()).stderr(side());
        take_terminal(&mut command);
        let child = command.spawn().unwrap();
        Terminal { child, master: Some(master), shown: Vec::new(), seen: 0 }
    }

    pub fn press(&mut self, keys: &str) -> &mut Terminal {
        self.master.as_ref().unwrap().write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Waits for `text`, and returns what was shown between the last expectation and it.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        loop {
            let fresh = &self.shown[self.seen..];
            if let Some(at) = memchr::memmem::find(fresh, text.as_bytes()) {
                self.seen += at + text.len();
                return String::from_utf8_lossy(&fresh[..at]).into_owned();
            }
            assert!(self.read_more(), "no {text:?} in {}", self.shown.escape_ascii());
        }
    }

    /// Types a line, and returns what was shown after it and before `prompt`.
    #[track_caller]
    pub fn enter(&mut self, line: &str, prompt: &str) -> String {
        self.press(line).press("\r").expect("\n");
        self.expect(prompt)
    }

    pub fn signal(&self, signal: Signal) {
        signal::kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }

    /// Closes the terminal, as when a window or an SSH connection goes.
    pub fn hang_up(&mut self) {
        self.master = None;
    }

    /// Waits for the end, checks that the terminal was left usable, and returns the exit status.
    #[track_caller]
    pub fn status(&mut self) -> Option<i32> {
        if self.master.is_some() {
            while self.read_more() {}
            let modes = termios::tcgetattr(self.master.as_ref().unwrap()).unwrap();
            assert!(modes.local_flags.contains(LocalFlags::ECHO | LocalFlags::ICANON));
        }
        self.child.wait().unwrap().code()
    }

    /// False when the program has ended.
    #[track_caller]
    fn read_more(&mut self) -> bool {
        let mut master = self.master.as_ref().unwrap();
        let ready = poll::poll(&mut [PollFd::new(master.as_fd(), PollFlags::POLLIN)], PATIENCE_MS);
        assert_eq!(ready, Ok(1), "nothing came after {}", self.shown.escape_ascii());
        let mut buffer = [0; 4096];
        // Linux reports the end as an I/O error.
        let len = master.read(&mut buffer).unwrap_or(0);
        self.shown.extend(&buffer[..len]);
        len > 0
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

/// Makes standard input the child's controlling terminal, so that Ctrl-C and a hang-up signal it.
#[allow(unsafe_code)]
fn take_terminal(command: &mut Command) {
    // SAFETY: between fork and exec the closure makes two system calls, and neither allocates.
    unsafe {
        command.pre_exec(|| {
            unistd::setsid()?;
            Errno::result(libc::ioctl(libc::STDIN_FILENO, libc::TIOCSCTTY, 0))?;
            Ok(())
        });
    }
}
