//! Handing frames to the OS.

use std::io;
use std::sync::Arc;

use tlevel_disk::File;

use super::buffer::Batch;
use crate::{Address, Segment, frame};

/// A buffer that a huge record has stretched past this is not kept.
const MAX_SPARE_BYTES: usize = 8 << 20;
/// One page. After longer writes Linux caches the file in longer pieces, which are slower to sync.
static ZEROS: [u8; 4096] = [0; _];
/// Syncs that bring more than this are too few for their metadata to matter.
const SMALL_SYNC_BYTES: u64 = 16 << 10;
/// Small syncs in a row before writing zeros ahead is worth its cost.
const SMALL_SYNCS_BEFORE_FILLING: u32 = 8;
const FILL_BYTES: u64 = 512 << 10;

#[derive(Debug)]
pub(super) struct Output {
    segment: Segment,
    file: Arc<dyn File>,
    spare: Vec<u8>,
    /// The offset up to which frames have been written.
    end: u64,
    /// The offset up to which zeros have been written.
    filled: u64,
    file_size: u64,
    small_syncs: u32,
    /// The highest synced address that a written frame carries.
    proven: Address,
    /// Where the last write started, and its first bytes.
    pub last_mark: Option<Mark>,
}

pub(super) type Mark = (u64, [u8; 8]);

impl Output {
    pub fn new(segment: Segment, file: Arc<dyn File>, end: Address) -> Self {
        let offset = segment.header.offset_of(end);
        Self {
            segment,
            file,
            spare: Vec::new(),
            end: offset,
            filled: offset,
            file_size: offset,
            small_syncs: 0,
            proven: end,
            last_mark: None,
        }
    }

    pub fn segment(&self) -> &Segment {
        &self.segment
    }

    pub fn file(&self) -> &Arc<dyn File> {
        &self.file
    }

    pub fn proven(&self) -> Address {
        self.proven
    }

    pub fn spare(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.spare)
    }

    /// Seals and writes a batch, and returns its end.
    pub fn write(&mut self, mut batch: Batch, synced: Address) -> io::Result<Address> {
        let header = &self.segment.header;
        let mut at = 0;
        while at < batch.bytes.len() {
            let length = frame::length(&batch.bytes[at..]);
            frame::seal(
                &mut batch.bytes[at..at + length],
                header.salt,
                batch.start.plus(at),
                synced,
            );
            at += length;
            self.proven = synced;
        }
        self.file.write_all_at(&batch.bytes, header.offset_of(batch.start))?;
        let mark = batch.bytes.first_chunk().map(|bytes| (header.offset_of(batch.start), *bytes));
        self.last_mark = mark.or(self.last_mark);
        let end = batch.start.plus(at);
        (self.end, self.file_size) = (header.offset_of(end), batch.file_size);
        if batch.bytes.capacity() <= MAX_SPARE_BYTES {
            batch.bytes.clear();
            self.spare = batch.bytes;
        }
        Ok(end)
    }

    /// The first write to reserved space changes the file system's own records, which makes the
    /// sync after it several times slower. Under small commits, zeros written ahead pay that once
    /// for many.
    pub fn prepare_for_sync(&mut self, unsynced_bytes: u64) -> io::Result<()> {
        self.small_syncs = match unsynced_bytes <= SMALL_SYNC_BYTES {
            true => self.small_syncs.saturating_add(1),
            false => 0,
        };
        if self.small_syncs >= SMALL_SYNCS_BEFORE_FILLING && self.end > self.filled {
            let target = (self.end + FILL_BYTES).min(self.file_size);
            self.filled = self.end;
            while self.filled < target {
                let count = (target - self.filled)
                    .min(ZEROS.len() as u64 - self.filled % ZEROS.len() as u64);
                self.file.write_all_at(&ZEROS[..count as usize], self.filled)?;
                self.filled += count;
            }
        }
        Ok(())
    }
}
