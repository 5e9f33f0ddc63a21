//! Moving records to the OS and to the disk. Everyone who waits shares one sync.

use std::sync::atomic::Ordering;

use tlevel_disk::IoFailure;
use tlevel_disk::sync::thread;

use super::buffer::Batch;
use super::output::Output;
use super::turn::Turn;
use super::{HAND_OVER_BYTES, JournalWriter};
use crate::frame::HEAD_BYTES;
use crate::{Address, Result};

/// A recovery copies all that no frame proves synced. After a sync this long, the write that spares
/// it that costs nothing in comparison.
const PROVE_AT_ONCE_BYTES: u64 = 1 << 20;

impl JournalWriter {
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

    /// Writes and syncs long transactions while they run, so that their commits have little to wait
    /// for. Returns after [`Self::dismiss_writer`] or a failure.
    pub fn serve_as_writer(&self) -> Result<()> {
        self.writer.get_or_init(thread::current);
        loop {
            let pending_bytes = self.buffer.lock().pending_bytes();
            if self.writer_dismissed.load(Ordering::Relaxed) {
                return Ok(());
            }
            if pending_bytes < HAND_OVER_BYTES {
                thread::park(None);
                continue;
            }
            let turn = self.wait_for_turn();
            // A commit may have taken the backlog along meanwhile.
            if self.buffer.lock().pending_bytes() >= HAND_OVER_BYTES {
                self.sync_in_turn(&turn)?;
            }
        }
    }

    /// Makes [`Self::serve_as_writer`] return.
    pub fn dismiss_writer(&self) {
        let _buffer = self.buffer.lock();
        self.writer_dismissed.store(true, Ordering::Relaxed);
        self.wake_writer();
    }

    /// The caller holds the buffer's lock, so a writer that is just starting sees what it did.
    pub(super) fn wake_writer(&self) {
        self.writer.get().inspect(|writer| writer.unpark());
    }

    /// Empties the buffer, and starts its bytes on their way to the disk.
    pub(super) fn write_ahead(&self) -> Result<()> {
        let mut output = self.output.lock();
        let start = self.written();
        let end = self.write_pending(&mut output)?;
        let (segment, file) = (output.segment().clone(), output.file().clone());
        drop(output);
        file.start_writeback(segment.header.offset_of(start), end.since(start));
        Ok(())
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
        let backlog = address.since(self.synced());
        self.sync_to(address.plus(1))?;
        if backlog >= PROVE_AT_ONCE_BYTES { self.write_proof() } else { Ok(()) }
    }

    /// Returns once everything below `end` is on the disk.
    pub fn sync_to(&self, end: Address) -> Result<()> {
        if self.synced() >= end {
            return Ok(());
        }
        self.turn_unless_synced(end).map_or(Ok(()), |turn| self.sync_in_turn(&turn))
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
        let synced = self.sync_times.measure(|| file.sync());
        synced.map_err(|cause| self.stop(IoFailure::of("sync", &path)(cause)))?;
        self.synced.store(end.get(), Ordering::Release);
        Ok(())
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
            || self.only_copies.load(Ordering::Relaxed)
            // A close must find the journal's end where it left it.
            || self.writer_dismissed.load(Ordering::Relaxed)
        {
            return Ok(());
        }
        buffer.start_frame(self.now());
        drop(buffer);
        self.write_pending(&mut output).map(drop)
    }
}
