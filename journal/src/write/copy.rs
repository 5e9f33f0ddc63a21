//! Appending another journal's frames, at the addresses that they have there.

use std::sync::atomic::Ordering;

use super::append::{SPARE_BYTES, WRITE_AT_BYTES};
use super::{JournalWriter, refusal};
use crate::frame::HEAD_BYTES;
use crate::{LooseFrame, Result};

impl JournalWriter {
    /// From now on it writes no frame of its own, since that would take the next one's address.
    pub fn only_copy(&self) {
        self.only_copies.store(true, Ordering::Relaxed);
    }

    /// Starts a file for `frame` if its own journal did, so that each file names its connections.
    pub fn follow_switch(&self, frame: &LooseFrame<'_>) -> Result<()> {
        let is_empty = self.file_holding(frame.start).synced == frame.start;
        if frame.starts_file && !is_empty { self.switch() } else { Ok(()) }
    }

    /// Appends a frame, which must start where this journal ends. Nothing else may append meanwhile.
    pub fn append_frame(&self, frame: &LooseFrame<'_>) -> Result<()> {
        self.check()?;
        if self.boundary() != frame.start {
            return Err(refusal("append to", &self.directory.path, "the frame does not follow on"));
        }
        if self.buffer.lock().pending_bytes() >= WRITE_AT_BYTES {
            self.write_ahead()?;
        }
        let needed = HEAD_BYTES + frame.bytes.len() + SPARE_BYTES;
        if !self.buffer.lock().has_room(needed) {
            self.extend(needed)?;
        }
        self.buffer.lock().push_frame(frame);
        Ok(())
    }
}
