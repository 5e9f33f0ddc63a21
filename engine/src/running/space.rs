//! What an open database does about a full disk.

use std::sync::atomic::Ordering;

use log::Level;

use super::Engine;
use super::latch::{Attempt, Halt, Need};
use crate::data::error::{Error, Result};

impl Engine {
    /// Fails if updates are being refused. Rollbacks and commits do not ask.
    #[inline]
    pub fn admit_update(&self) -> Attempt<()> {
        self.check_writable()?;
        if self.home.reserve.is_short() { Err(Halt::Needs(Need::Reserve)) } else { Ok(()) }
    }

    /// Fails if the database takes no updates.
    #[inline(always)]
    pub fn check_writable(&self) -> Result<()> {
        match self.refusal.get() {
            Some(refusal) => Err(refusal.clone()),
            None => Ok(()),
        }
    }

    /// The same for work that adds no record, which a standby and a fenced database still do.
    pub fn check_upkeep(&self) -> Result<()> {
        match self.check_writable() {
            Err(Error::Standby | Error::Fenced) => Ok(()),
            checked => checked,
        }
    }

    pub fn is_read_only(&self) -> bool {
        matches!(self.refusal.get(), Some(Error::ReadOnly))
    }

    /// Runs work that leads out of a full disk, with the reserve if it needs that.
    pub fn with_reserve<T>(&self, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let spending = self.home.reserve.spend_if_needed();
        match work() {
            // A quota does not show in the free space.
            Err(Error::DiskFull(_)) if spending.is_none() => {
                let _spending = self.home.reserve.spend();
                work()
            }
            outcome => outcome,
        }
    }

    /// Whether work has been refused for lack of space since the last call.
    pub fn take_want_of_space(&self) -> bool {
        self.wants_space.swap(false, Ordering::Relaxed)
    }

    /// Writes the last refusal for lack of space to the log. True if there was one.
    pub fn log_refusal(&self) -> bool {
        let Some(failure) = self.unlogged_refusal.lock().take() else { return false };
        let message = format_args!("the disk is full, so work is being refused: {failure}");
        self.home.log(Level::Error, &message);
        true
    }
}
