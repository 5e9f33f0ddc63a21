//! Stands between a real client and a real owner, to watch, change or cut what passes.

use std::io::Write;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use tempfile::TempDir;
use tlevel::Database;

use super::wire::{Raw, read_frame};

pub struct Relay {
    directory: TempDir,
    stopping: Arc<AtomicBool>,
}

impl Relay {
    /// `pass` gets each opcode, its arguments and the owner's reply. It gives the bytes that the
    /// client is to get, with their length, or `None` to hang up.
    pub fn new(
        owner: &Database,
        pass: impl Fn(u16, &[u8], Vec<u8>) -> Option<Vec<u8>> + Send + Sync + 'static,
    ) -> Self {
        let (directory, stopping) = (tempfile::tempdir().unwrap(), Arc::<AtomicBool>::default());
        let listener = UnixListener::bind(directory.path().join("socket")).unwrap();
        let (database, pass, stop) = (owner.path().to_owned(), Arc::new(pass), stopping.clone());
        thread::spawn(move || {
            for client in listener.incoming().take_while(|_| !stop.load(Ordering::Acquire)) {
                let (mut client, pass) = (client.unwrap(), pass.clone());
                let Raw(mut owner) = Raw::silent(&database);
                thread::spawn(move || -> Option<()> {
                    loop {
                        let request = read_frame(&mut client)?;
                        owner.write_all(&super::wire::sized(&request)).ok()?;
                        let op = u16::from_le_bytes([request[0], request[1]]);
                        let reply = pass(op, &request[10..], read_frame(&mut owner)?)?;
                        client.write_all(&reply).ok()?;
                    }
                });
            }
        });
        Self { directory, stopping }
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    pub fn attach(&self) -> Database {
        Database::attach(self.path()).unwrap()
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::Release);
        drop(UnixStream::connect(self.path().join("socket")));
    }
}
