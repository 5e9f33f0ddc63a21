//! Hearing of changes to files from the kernel.

use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use rustix::io::Errno;

use super::access::above_standard_streams;
use crate::Watch;

#[derive(Debug)]
pub(super) struct Inotify(OwnedFd);

impl Inotify {
    pub fn over(directories: &[PathBuf]) -> io::Result<Self> {
        let events =
            above_standard_streams(inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?)?;
        let changes = WatchFlags::MODIFY | WatchFlags::MOVED_TO | WatchFlags::MOVE_SELF;
        for directory in directories {
            inotify::add_watch(&events, directory, changes | WatchFlags::ONLYDIR)?;
        }
        Ok(Self(events))
    }
}

impl Watch for Inotify {
    fn wait(&mut self, timeout: Duration) -> io::Result<()> {
        let timeout = Timespec::try_from(timeout).ok();
        match poll(&mut [PollFd::new(&self.0, PollFlags::IN)], timeout.as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        // Which events they are does not matter. Any that do not fit end the next wait at once.
        match rustix::io::read(&self.0, &mut [0; 16 << 10]) {
            Ok(_) | Err(Errno::AGAIN | Errno::INTR) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
