//! Telling the background threads whether anything is going on, so that they can doze.

use std::collections::BTreeMap;

use tlevel_disk::sync::thread::{self, Thread};

#[derive(Default)]
pub(crate) struct Activity {
    count: u64,
    dozers: BTreeMap<&'static str, Thread>,
}

impl Activity {
    #[inline]
    pub fn note(&mut self) {
        self.count += 1;
        if !self.dozers.is_empty() {
            std::mem::take(&mut self.dozers).values().for_each(Thread::unpark);
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// Has the next activity unpark this thread, unless there has been one since `count`.
    pub fn doze_if_still(&mut self, count: u64, name: &'static str) -> bool {
        if self.count == count {
            self.dozers.insert(name, thread::current());
        }
        self.count == count
    }
}
