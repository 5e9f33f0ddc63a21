//! A thread that works until it is told to stop.

use std::sync::Arc;
use std::time::Duration;

use tlevel_disk::sync::thread::{self, JoinHandle};
use tlevel_disk::sync::{Monitor, now};

use crate::error::{ErrorKind, Result};

/// Clones share the one switch.
#[derive(Clone, Default)]
pub(crate) struct Stop(Arc<Monitor<bool>>);

impl Stop {
    pub fn set(&self) {
        *self.0.lock() = true;
        self.0.notify_all();
    }

    pub fn is_set(&self) -> bool {
        *self.0.lock()
    }

    pub fn check(&self) -> Result<()> {
        if self.is_set() { Err(tlevel::Error::Closed.into()) } else { Ok(()) }
    }

    /// It ends early at a stop.
    pub fn sleep(&self, span: Duration) {
        let (mut is_set, until) = (self.0.lock(), now() + span);
        while !*is_set && now() < until {
            is_set = self.0.wait(is_set, Some(until));
        }
    }
}

pub(crate) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<JoinHandle> {
    thread::spawn(name, work).map_err(|error| {
        ErrorKind::Unavailable.error(format_args!("cannot start a thread: {error}"))
    })
}

/// Dropping it stops the thread, and waits for that.
pub(crate) struct Worker<T> {
    pub stop: Stop,
    thread: Option<JoinHandle>,
    outcome: Arc<Monitor<Option<Result<T>>>>,
}

impl<T: Send + 'static> Worker<T> {
    /// `then` runs on the thread once the outcome can be seen.
    pub fn start(
        name: &str,
        work: impl FnOnce(&Stop) -> Result<T> + Send + 'static,
        then: impl FnOnce() + Send + 'static,
    ) -> Result<Self> {
        let (stop, outcome) = (Stop::default(), Arc::new(Monitor::default()));
        let (own_stop, own_outcome) = (stop.clone(), outcome.clone());
        let thread = spawn(name, move || {
            let work = std::panic::AssertUnwindSafe(|| work(&own_stop));
            let panicked =
                |_| Err(ErrorKind::Refused.error("a thread of the archive has panicked"));
            let ended = std::panic::catch_unwind(work).unwrap_or_else(panicked);
            *own_outcome.lock() = Some(ended);
            own_outcome.notify_all();
            then();
        })?;
        Ok(Self { stop, thread: Some(thread), outcome })
    }
}

impl<T: Clone> Worker<T> {
    /// `None` while it works.
    pub fn outcome(&self) -> Option<Result<T>> {
        self.outcome.lock().clone()
    }
}

impl<T> Worker<T> {
    /// After that time the thread is left to end by itself.
    pub fn join_within(&mut self, patience: Duration) {
        self.stop.set();
        let (mut outcome, until) = (self.outcome.lock(), now() + patience);
        while self.thread.is_some() && outcome.is_none() && now() < until {
            outcome = self.outcome.wait(outcome, Some(until));
        }
        self.thread.take_if(|_| outcome.is_none());
        drop(outcome);
        self.join();
    }

    pub fn join(&mut self) {
        self.stop.set();
        // Its panic is its outcome.
        _ = self.thread.take().map(JoinHandle::join);
    }
}

impl<T> Drop for Worker<T> {
    fn drop(&mut self) {
        self.join();
    }
}
