//! Bounds the memory of work in progress: operands that wait for a call, and code that was made from strings.

use super::Machine;
use crate::error::{Kind, Result};

const MOST_BYTES: usize = 1 << 30;
/// About what a byte of dense code takes once it is parsed.
const PARSED_BYTES: usize = 100;

impl Machine<'_> {
    /// What `work` has held is free again afterwards.
    #[inline]
    pub(super) fn briefly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.pending_bytes;
        let outcome = work(self);
        self.pending_bytes = before;
        outcome
    }

    /// Counts `bytes` until the [`Self::briefly`] around it ends.
    #[inline]
    pub(super) fn hold(&mut self, bytes: usize) -> Result<()> {
        if bytes > MOST_BYTES - self.pending_bytes {
            return Err(Kind::Store.because("operands and code in progress can take 1 GiB at most"));
        }
        self.pending_bytes += bytes;
        Ok(())
    }

    pub(super) fn hold_code(&mut self, code: &str) -> Result<()> {
        let outside_strings: usize = code.split('"').step_by(2).map(str::len).sum();
        self.hold(3 * code.len() + outside_strings.saturating_mul(PARSED_BYTES).min(MOST_BYTES))
    }
}
