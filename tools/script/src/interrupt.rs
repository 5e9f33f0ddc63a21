//! The thread that code runs on, and how it is stopped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{panic, thread};

use tlevel::Interrupter;

use super::error::{Kind, Result};

/// Room for the deepest nesting that the limits allow, unoptimised. Only what is used is paid for.
const STACK_BYTES: usize = 256 << 20;
/// How long a wait may go on after an interrupt.
pub const POLL: Duration = Duration::from_millis(20);

/// Stops running code from another thread.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Ends a loop, a `HANG` or a wait for a lock with `<INTERRUPT>`, which code cannot trap. A
    /// commit or a rollback runs to its end first.
    pub fn interrupt(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(super) fn clear(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.is_raised() { Err(Kind::Interrupt.because("interrupted")) } else { Ok(()) }
    }

    /// Runs `work`. The engine can only end a wait that has begun, so it is asked again and again.
    pub(super) fn supervise<T: Send>(
        &self,
        waits: &Interrupter,
        work: impl FnOnce() -> T + Send,
    ) -> Result<T> {
        let outcome = on_deep_stack(work, || {
            if self.is_raised() {
                waits.interrupt();
            }
        });
        self.clear();
        outcome
    }
}

/// Runs `work` on a stack of a known size, whatever the caller's is, and calls `tick` meanwhile.
pub fn on_deep_stack<T: Send>(work: impl FnOnce() -> T + Send, tick: impl Fn()) -> Result<T> {
    let (alive, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let spawned = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
            let _alive = alive;
            work()
        });
        let worker = spawned
            .map_err(|error| Kind::System.because(format!("cannot start a thread: {error}")))?;
        while ended.recv_timeout(POLL) == Err(mpsc::RecvTimeoutError::Timeout) {
            tick();
        }
        Ok(worker.join().unwrap_or_else(|panic| panic::resume_unwind(panic)))
    })
}
