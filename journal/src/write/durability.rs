//! Moving records to the OS and to the disk. Everyone who waits shares one sync.

use std::sync::atomic::Ordering;

use super::Journal;
use super::buffer::Batch;
use super::output::Output;
use crate::frame::HEAD_BYTES;
use crate::{Address, IoFailure, Result};

/// Only one sync runs at a time: the OS reports a failure to one caller alone.
#[derive(Debug, Default)]
pub(super) struct SyncTurn {
    taken: bool,
}

/// The right to sync. Dropping it wakes those who wait.
pub(super) struct Turn<'a>(&'a Journal);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.sync_turn.lock().taken = false;
        self.0.sync_ended.notify_all();
    }
}

impl Journal {
    /// Everything below this address has been handed to the OS.
    #[inline]
    pub fn written(&self) -> Address {
        Address::new(self.written.load(Ordering::Acquire))
    }

    /// Everything below this address is on the disk.
    #[inline]
    pub fn synced(&self) -> Address {
        Address::new(self.synced.load(Ordering::Acquire))
    }

    /// Hands everything appended so far to the OS.
    pub fn write(&self) -> Result<Address> {
        self.write_pending(&mut self.output.lock())
    }

    /// Returns once the record at `address` has been handed to the OS.
    pub fn write_record(&self, address: Address) -> Result<()> {
        if self.written() <= address {
            let mut output = self.output.lock();
            if self.written() <= address {
                self.write_pending(&mut output)?;
            }
        }
        Ok(())
    }

    /// Writes a long transaction's records while it runs, so that its commit has little to wait for.
    pub(super) fn write_ahead(&self) -> Result<()> {
        let mut output = self.output.lock();
        let start = self.written();
        let end = self.write_pending(&mut output)?;
        let (segment, file) = (output.segment().clone(), output.file().clone());
        drop(output);
        file.start_writeback(segment.header.offset_of(start), end.since(start))
            .map_err(|cause| self.stop(IoFailure::of("write", &segment.path)(cause)))
    }

    fn write_pending(&self, output: &mut Output) -> Result<Address> {
        self.check()?;
        let batch = self.buffer.lock().take(output.spare());
        self.write_batch(output, batch)
    }

    pub(super) fn write_batch(&self, output: &mut Output, batch: Batch) -> Result<Address> {
        let end = output
            .write(batch, self.synced())
            .map_err(|cause| self.stop(IoFailure::of("write", &output.segment().path)(cause)))?;
        self.written.store(end.get(), Ordering::Release);
        Ok(end)
    }

    /// Puts everything appended so far on the disk.
    pub fn sync(&self) -> Result<()> {
        self.sync_to(self.boundary())
    }

    /// Returns once the record at `address` is on the disk.
    #[inline]
    pub fn sync_record(&self, address: Address) -> Result<()> {
        self.sync_to(address.plus(1))
    }

    /// Returns once everything below `end` is on the disk.
    pub fn sync_to(&self, end: Address) -> Result<()> {
        if self.synced() >= end {
            return Ok(());
        }
        let mut turn = self.sync_turn.lock();
        while turn.taken && self.synced() < end {
            self.sync_ended.wait(&mut turn);
        }
        if self.synced() >= end {
            return Ok(());
        }
        turn.taken = true;
        drop(turn);
        self.sync_in_turn(&Turn(self))
    }

    fn sync_in_turn(&self, _: &Turn<'_>) -> Result<()> {
        let mut output = self.output.lock();
        let end = self.write_pending(&mut output)?;
        let (path, file) = (output.segment().path.clone(), output.file().clone());
        output
            .prepare_for_sync(end.since(self.synced()))
            .map_err(|cause| self.stop(IoFailure::of("write", &path)(cause)))?;
        drop(output);
        // Never tried again: after a failure the OS may have dropped the bytes and will not say so.
        file.sync().map_err(|cause| self.stop(IoFailure::of("sync", &path)(cause)))?;
        self.synced.store(end.get(), Ordering::Release);
        Ok(())
    }

    pub(super) fn wait_for_turn(&self) -> Turn<'_> {
        let mut turn = self.sync_turn.lock();
        while turn.taken {
            self.sync_ended.wait(&mut turn);
        }
        turn.taken = true;
        Turn(self)
    }

    /// If every record is synced and no frame says so, writes an empty frame that does. Without it,
    /// damage to the last commits would pass for a torn write, and followers would wait.
    pub fn write_proof(&self) -> Result<()> {
        let mut output = self.output.lock();
        let mut buffer = self.buffer.lock();
        let records_end = buffer.records_end();
        if output.proven() >= records_end
            || self.synced() < records_end
            || !buffer.has_room(2 * HEAD_BYTES)
        {
            return Ok(());
        }
        buffer.start_frame(self.now());
        drop(buffer);
        self.write_pending(&mut output).map(drop)
    }
}
