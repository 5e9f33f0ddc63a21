//! A system on which no database is served. Listening fails as unsupported, and connecting finds
//! nobody. So no listener or stream can exist, which their empty types prove.

#![allow(missing_docs, reason = "each item has its namesake's, in `linux`")]

use std::convert::Infallible;
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::{Events, Identity, Newcomer};
use crate::{Disk, RealDisk};

fn unsupported() -> io::Error {
    io::Error::new(ErrorKind::Unsupported, "serving other processes needs Linux")
}

pub fn may_be_running(_id: u32) -> bool {
    true
}

pub fn has_other_mounts_at(_id: u32, _: &Path) -> bool {
    false
}

#[derive(Debug)]
pub struct Place {
    identity: Identity,
    path: PathBuf,
}

impl Place {
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        let id = RealDisk::default().metadata(path)?.id;
        Ok(Self { identity: (id.device, id.number as u64), path: std::path::absolute(path)? })
    }

    pub fn identity(&self) -> Identity {
        self.identity
    }

    pub fn path(&self) -> io::Result<PathBuf> {
        Ok(self.path.clone())
    }

    pub fn is_held_by(&self, _id: u32) -> io::Result<bool> {
        Err(unsupported())
    }

    pub fn is_socket_linked(&self) -> io::Result<bool> {
        Ok(false)
    }

    pub fn remove_socket(&self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Debug)]
pub struct Listener(Infallible);

impl Listener {
    pub fn bind(_: &Arc<Place>) -> io::Result<(Self, Stopper)> {
        Err(unsupported())
    }

    pub fn rebind_if_removed(&mut self) -> io::Result<bool> {
        match self.0 {}
    }

    pub fn is_stopped(&self) -> bool {
        match self.0 {}
    }

    pub fn restock(&mut self) {
        match self.0 {}
    }

    pub fn wait<'a>(&'a self, _: impl Iterator<Item = &'a Stream>) -> io::Result<Events> {
        match self.0 {}
    }

    pub fn accept(&mut self) -> io::Result<Option<Newcomer>> {
        match self.0 {}
    }
}

#[derive(Debug)]
pub struct Stopper(Infallible);

impl Stopper {
    pub fn stop(self) -> io::Result<()> {
        match self.0 {}
    }
}

#[derive(Clone, Debug)]
pub struct Stream(Infallible);

impl Stream {
    pub fn connect(_: &Place, _timeout: Duration) -> io::Result<Self> {
        Err(ErrorKind::ConnectionRefused.into())
    }

    pub fn peer(&self) -> io::Result<u32> {
        match self.0 {}
    }

    pub fn shut_down(&self, _: Shutdown) {
        match self.0 {}
    }

    pub fn await_end(&self, _timeout: Duration) -> io::Result<bool> {
        match self.0 {}
    }

    pub fn await_input(&self, _timeout: Duration) -> io::Result<bool> {
        match self.0 {}
    }
}

impl Read for Stream {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        match self.0 {}
    }
}

impl Write for Stream {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        match self.0 {}
    }

    fn flush(&mut self) -> io::Result<()> {
        match self.0 {}
    }
}
