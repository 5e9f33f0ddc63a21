//! Commands that a signal ends in the middle of their work.

use std::io::{self, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::{fs, thread};

use nix::sys::signal::Signal;
use tlevel::Database;

use super::{PATIENCE, Process};
use crate::common::Scratch;

/// The database `slow`, whose owner never answers a request that has the word `Stall` in it.
struct Stalling {
    scratch: Scratch,
    stalled: Receiver<()>,
    _owners: (Database, Process),
}

impl Stalling {
    /// This process keeps `slow` locked, and passes what its socket gets on to the owner of `db`.
    fn new() -> Self {
        let scratch = Scratch::new();
        let _owners = (Database::open(scratch.path("slow")).unwrap(), Process::serve(&scratch));
        let listener = UnixListener::bind(scratch.path("slow/socket")).unwrap();
        let (socket, (sender, stalled)) = (scratch.path("db/socket"), mpsc::channel());
        thread::spawn(move || {
            for mut client in listener.incoming().map(Result::unwrap) {
                let (mut owner, sender) = (UnixStream::connect(&socket).unwrap(), sender.clone());
                let (mut from, mut to) = (owner.try_clone().unwrap(), client.try_clone().unwrap());
                thread::spawn(move || io::copy(&mut from, &mut to));
                thread::spawn(move || {
                    let mut buffer = [0; 4096];
                    while let Ok(count @ 1..) = client.read(&mut buffer) {
                        match memchr::memmem::find(&buffer[..count], b"Stall") {
                            Some(_) => sender.send(()).unwrap(),
                            None => _ = owner.write_all(&buffer[..count]),
                        }
                    }
                });
            }
        });
        Self { scratch, stalled, _owners }
    }

    fn start(&self, command: Command) -> Process {
        let process = Process::start(command);
        self.stalled.recv_timeout(PATIENCE).unwrap();
        process
    }
}

/// Returns what it said. It must die of the signal, or a shell's loop would go on.
#[track_caller]
fn end_by(mut process: Process, signal: Signal) -> String {
    process.signal(signal);
    let (_, said) = process.finish();
    assert_eq!(process.child.wait().unwrap().signal(), Some(signal as i32), "{said}");
    said
}

#[test]
fn an_interrupted_export_leaves_no_file() {
    let stalling = Stalling::new();
    let scratch = &stalling.scratch;
    fs::create_dir(scratch.path("out")).unwrap();
    let files = || fs::read_dir(scratch.path("out")).unwrap().count();
    let export = stalling.start(scratch.command(&["export", "slow", "^Stall", "-o", "out/a.zwr"]));
    assert_eq!(files(), 1);
    end_by(export, Signal::SIGTERM);
    assert_eq!(files(), 0);
}

#[test]
fn a_signal_that_was_being_ignored_does_not_end_an_export() {
    let stalling = Stalling::new();
    let mut sh = Command::new("sh");
    sh.args(["-c", "trap '' HUP INT; exec \"$0\" export slow '^Stall' -o a.zwr"]);
    sh.arg(env!("CARGO_BIN_EXE_tlevel")).current_dir(stalling.scratch.path(""));
    let export = stalling.start(sh);
    export.signal(Signal::SIGHUP);
    export.signal(Signal::SIGINT);
    end_by(export, Signal::SIGTERM);
}

#[test]
fn an_interrupted_backup_says_that_the_owner_goes_on() {
    let stalling = Stalling::new();
    let backup = stalling.start(stalling.scratch.command(&["backup", "slow", "Stall"]));
    let said = end_by(backup, Signal::SIGTERM);
    assert!(said.contains("goes on with the backup"), "{said}");
}
