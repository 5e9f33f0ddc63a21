//! Stands in for the scheduler in a build without the simulator. Its types have no values, so the
//! code that handles them is compiled away.

use std::io;
use std::time::Instant;

#[derive(Clone, Copy, Debug)]
pub enum Task {}

impl Task {
    #[inline(always)]
    pub fn current() -> Option<Self> {
        None
    }

    pub fn number(self) -> u64 {
        match self {}
    }

    pub fn now(self) -> Instant {
        match self {}
    }

    pub fn switch(self) {
        match self {}
    }

    pub fn is_hurried(self) -> bool {
        match self {}
    }

    pub fn spawn(self, _: &str, _: impl FnOnce()) -> io::Result<Self> {
        match self {}
    }

    pub fn join(self) -> Result<(), String> {
        match self {}
    }

    pub fn sleep_until(self, _: Instant) {
        match self {}
    }

    pub fn park(self, _: Option<Instant>) {
        match self {}
    }

    pub fn unpark(self) {
        match self {}
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Signal {}

impl Signal {
    #[inline(always)]
    pub fn if_simulated() -> Option<Self> {
        None
    }

    pub fn switch(self) {
        match self {}
    }

    pub fn wait(self, _: &'static str, _: Option<Instant>) -> bool {
        match self {}
    }

    pub fn wake_all(self) {
        match self {}
    }
}
