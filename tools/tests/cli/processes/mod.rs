//! Several processes on one database.

mod bank;
mod commands;
mod interrupted;
mod operators;
mod owners;
mod shells;
mod turns;

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;
use serde_json::Value;

use crate::common::Scratch;
use crate::journal_dump::objects;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A command in the background, with its standard output and standard error as one run of lines.
pub struct Process {
    child: Child,
    lines: Receiver<String>,
}

impl Process {
    pub fn start(mut command: Command) -> Process {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let (mut child, (sender, lines)) = (command.spawn().unwrap(), mpsc::channel());
        forward(child.stdout.take().unwrap(), sender.clone());
        forward(child.stderr.take().unwrap(), sender);
        Process { child, lines }
    }

    /// `tlevel serve db`, once it is ready.
    pub fn serve(scratch: &Scratch) -> Process {
        let owner = Process::start(scratch.command(&["serve", "db"]));
        owner.expect(&format!("serving db as process {}", owner.id()));
        owner
    }

    /// A shell on a pipe that has run `code`, and waits for more.
    pub fn shell(scratch: &Scratch, code: &str) -> Process {
        let mut shell = Process::start(scratch.command(&["shell", "db"]));
        shell.send(&format!("{code}  write \"done\",!")).expect("done");
        shell
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn send(&mut self, line: &str) -> &Process {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
        self
    }

    /// Waits for a line that says `phrase`.
    #[track_caller]
    pub fn expect(&self, phrase: &str) -> String {
        let mut passed = Vec::new();
        loop {
            match self.lines.recv_timeout(PATIENCE) {
                Ok(line) if line.contains(phrase) => return line,
                Ok(line) => passed.push(line),
                Err(end) => panic!("no {phrase:?} in {passed:?}: {end}"),
            }
        }
    }

    pub fn signal(&self, signal: Signal) {
        signal::kill(Pid::from_raw(self.id().cast_signed()), signal).unwrap();
    }

    /// Ends its input, and returns its exit status and the lines that were not yet read.
    #[track_caller]
    fn finish(&mut self) -> (Option<i32>, String) {
        self.child.stdin = None;
        until("the process ends", || self.child.try_wait().unwrap().is_some());
        (self.child.wait().unwrap().code(), Vec::from_iter(&self.lines).join("\n"))
    }

    /// It must end with `status`, having said `phrase`.
    #[track_caller]
    pub fn ends(&mut self, status: i32, phrase: &str) {
        let (code, said) = self.finish();
        assert!(code == Some(status) && said.contains(phrase), "{code:?}: {said}");
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

fn forward(stream: impl Read + Send + 'static, sender: Sender<String>) {
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
}

/// Asks again and again, for a state that no process announces.
#[track_caller]
pub fn until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < PATIENCE, "waited in vain until {what}");
        thread::sleep(Duration::from_millis(2));
    }
}

/// What `tlevel connections` or `tlevel locks` lists.
#[track_caller]
fn listed(scratch: &Scratch, command: &str) -> Vec<Value> {
    objects(&scratch.run(0, &[command, "db", "--json"]).0)
}

#[track_caller]
fn until_one_waits(scratch: &Scratch) {
    let is_waiting = |lock: &Value| lock["state"] == "waiting";
    until("a lock is awaited", || listed(scratch, "locks").iter().any(is_waiting));
}
