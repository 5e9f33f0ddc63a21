//! Threads. One that a simulated thread starts is simulated too.

use std::time::Duration;
use std::{io, thread};

use super::scheduler::Task;

#[derive(Debug)]
enum Either<Real> {
    Real(Real),
    Simulated(Task),
}

/// A thread that can be unparked.
#[derive(Debug)]
pub struct Thread(Either<thread::Thread>);

impl Thread {
    /// Ends its [`park`], or its next one.
    pub fn unpark(&self) {
        match &self.0 {
            Either::Real(thread) => thread.unpark(),
            Either::Simulated(task) => task.unpark(),
        }
    }
}

/// A thread that can be waited for.
#[derive(Debug)]
pub struct JoinHandle(Either<thread::JoinHandle<()>>);

impl JoinHandle {
    /// Ends its [`park`], or its next one.
    pub fn unpark(&self) {
        match &self.0 {
            Either::Real(handle) => handle.thread().unpark(),
            Either::Simulated(task) => task.unpark(),
        }
    }

    /// Waits for it to end. False if it panicked.
    #[must_use]
    pub fn join(self) -> bool {
        match self.0 {
            Either::Real(handle) => handle.join().is_ok(),
            Either::Simulated(task) => task.join().is_ok(),
        }
    }
}

/// Starts a thread.
pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle> {
    Ok(JoinHandle(match Task::current() {
        None => Either::Real(thread::Builder::new().name(name.into()).spawn(work)?),
        Some(task) => Either::Simulated(task.spawn(name, work)?),
    }))
}

/// This thread.
pub fn current() -> Thread {
    Thread(Task::current().map_or_else(|| Either::Real(thread::current()), Either::Simulated))
}

/// This thread's number within its simulation. Simulated threads share their thread-local values.
#[inline]
pub fn simulated_number() -> Option<u64> {
    Task::current().map(Task::number)
}

/// Waits to be unparked, for `timeout` at most. It may return early.
pub fn park(timeout: Option<Duration>) {
    match (Task::current(), timeout) {
        (Some(task), _) => task.park(timeout.and_then(|timeout| task.now().checked_add(timeout))),
        (None, Some(timeout)) => thread::park_timeout(timeout),
        (None, None) => thread::park(),
    }
}

/// Lets `span` pass.
pub fn sleep(span: Duration) {
    // Longer than any simulation may last, and short enough to add to an instant.
    const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
    match Task::current() {
        None => thread::sleep(span),
        Some(task) => task.sleep_until(task.now() + span.min(CENTURY)),
    }
}

/// Waits for some microseconds without sleeping, or until `is_over`. A simulated thread does not.
#[inline]
pub fn wait_briefly(is_over: impl Fn() -> bool) {
    const SPINS: u32 = 32;
    const YIELDS: u32 = 32;
    if Task::current().is_some() {
        return;
    }
    for round in (0..SPINS + YIELDS).take_while(|_| !is_over()) {
        if round < SPINS { std::hint::spin_loop() } else { thread::yield_now() }
    }
}
