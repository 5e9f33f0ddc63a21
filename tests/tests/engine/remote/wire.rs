//! A client that is written from `docs/protocol.md`, and shares no code with the real one.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

pub const HELLO: u16 = 1;
pub const CONNECT: u16 = 2;
pub const SNAPSHOT: u16 = 3;
pub const GET: u16 = 10;
pub const SCAN: u16 = 14;
pub const SET: u16 = 20;
pub const KILL: u16 = 21;
pub const INCREMENT: u16 = 25;
pub const START: u16 = 30;
pub const COMMIT: u16 = 31;
pub const COMMIT_ALL: u16 = 35;
pub const COMMIT_SCOPE: u16 = 39;
pub const LOCK: u16 = 50;
pub const SET_MODES: u16 = 61;
pub const STATUS: u16 = 100;
pub const SETTINGS: u16 = 101;
pub const SYNC: u16 = 103;
pub const BACKUP: u16 = 107;

/// The start of a reply that succeeded, outside a transaction.
pub const DONE: &[u8] = &[0, 0, 0];

/// Bytes behind their length: a frame, a record, a text or a value.
pub fn sized(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&(bytes.as_ref().len() as u32).to_le_bytes(), bytes.as_ref()].concat()
}

pub fn number(number: u64) -> Vec<u8> {
    number.to_le_bytes().into()
}

pub fn global(name: &str) -> Vec<u8> {
    sized(format!("{name}\0"))
}

pub fn hello(oldest: u32, newest: u32) -> Vec<u8> {
    [&b"tlevel\r\n"[..], &oldest.to_le_bytes(), &newest.to_le_bytes()].concat()
}

pub fn request(op: u16, arguments: &[u8]) -> Vec<u8> {
    sized([&op.to_le_bytes()[..], &number(0), arguments].concat())
}

/// A reply that carries an error.
pub fn failure(code: u16, text: &str, details: &[u8]) -> Vec<u8> {
    [vec![1, 0, 0], sized([&code.to_le_bytes()[..], &sized(text), details].concat())].concat()
}

/// `None` if the other side has hung up.
pub fn read_frame(stream: &mut UnixStream) -> Option<Vec<u8>> {
    let mut length = [0; 4];
    let read = stream.read_exact(&mut length);
    read.inspect_err(|error| assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock)).ok()?;
    let mut body = vec![0; u32::from_le_bytes(length) as usize];
    stream.read_exact(&mut body).ok().map(|()| body)
}

pub struct Raw(pub UnixStream);

impl Raw {
    pub fn silent(database: &Path) -> Self {
        let stream = UnixStream::connect(database.join("socket")).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(stream)
    }

    pub fn greeted(database: &Path) -> Self {
        let mut raw = Self::silent(database);
        raw.must(HELLO, &hello(1, 1));
        raw
    }

    pub fn connected(database: &Path) -> Self {
        let mut raw = Self::greeted(database);
        raw.must(CONNECT, &[0]);
        raw
    }

    pub fn send(&mut self, op: u16, arguments: &[u8]) {
        self.0.write_all(&request(op, arguments)).unwrap();
    }

    pub fn ask(&mut self, op: u16, arguments: &[u8]) -> Option<Vec<u8>> {
        self.send(op, arguments);
        read_frame(&mut self.0)
    }

    #[track_caller]
    pub fn must(&mut self, op: u16, arguments: &[u8]) {
        let reply = self.ask(op, arguments).unwrap();
        assert_eq!(reply[0], 0, "{}", reply.escape_ascii());
    }
}
