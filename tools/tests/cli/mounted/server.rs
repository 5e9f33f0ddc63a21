//! A `tlevel serve` that ends with its test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;

pub struct Server(Child);

impl Server {
    /// Returns once it serves.
    pub fn start(mut command: Command) -> Self {
        let mut server = Self(command.stderr(Stdio::piped()).spawn().unwrap());
        let lines = BufReader::new(server.0.stderr.as_mut().unwrap()).lines();
        let mut lines = lines.map(Result::unwrap).inspect(|line| println!("{line}"));
        assert!(lines.any(|line| line.starts_with("serving")), "the server did not start");
        server
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.0.id().try_into().unwrap())
    }

    pub fn while_suspended(&self, work: impl FnOnce()) {
        kill(self.pid(), Signal::SIGSTOP).unwrap();
        waitpid(self.pid(), Some(WaitPidFlag::WUNTRACED)).unwrap();
        work();
        kill(self.pid(), Signal::SIGCONT).unwrap();
    }

    #[track_caller]
    pub fn close(mut self) {
        kill(self.pid(), Signal::SIGTERM).unwrap();
        let said = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        assert!(self.0.wait().unwrap().success(), "{said}");
    }

    /// Waits for it to exit because the database has stopped, and returns what it said.
    #[track_caller]
    pub fn await_stop(mut self) -> String {
        let said = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        assert_eq!(self.0.wait().unwrap().code(), Some(1), "{said}");
        said
    }

    pub fn crash(self) {
        drop(self);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}
