//! The frames that have not been written yet, and the space reserved for them.

use std::sync::Arc;

use tlevel_disk::{File, IoFailure, is_out_of_space};

use crate::frame::{self, TARGET_BYTES};
use crate::{Address, ConnectionId, Entry, Record, Result, Segment, Timestamp};

/// A file doubles until it grows by this much at a time. It bounds what recovery must search.
const MAX_GROWTH_BYTES: u64 = 4 << 20;

/// Closed frames on their way to the file.
pub(super) struct Batch {
    pub bytes: Vec<u8>,
    pub start: Address,
    /// How much of the file is reserved.
    pub file_size: u64,
}

#[derive(Debug)]
pub(super) struct Buffer {
    segment: Segment,
    file: Arc<dyn File>,
    file_size: u64,
    bytes: Vec<u8>,
    start: Address,
    /// Where in `bytes` the frame being filled starts, and its time.
    open_frame: Option<(usize, Timestamp)>,
    records_end: Address,
    last_time: Timestamp,
    /// The latest time in the file. It differs from the last only if the clock has stepped back.
    pub latest_time: Timestamp,
    /// Whether that has been noticed.
    pub has_stepped: bool,
}

impl Buffer {
    pub fn new(segment: Segment, file: Arc<dyn File>, end: Address, file_size: u64) -> Self {
        let (bytes, last_time) = (Vec::new(), segment.header.created);
        Self {
            segment,
            file,
            file_size,
            bytes,
            start: end,
            open_frame: None,
            records_end: end,
            last_time,
            latest_time: last_time,
            has_stepped: false,
        }
    }

    #[inline]
    pub fn file_number(&self) -> u64 {
        self.segment.header.number
    }

    #[inline]
    pub fn pending_bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn records_end(&self) -> Address {
        self.records_end
    }

    /// The time of the newest record, or else of the file.
    #[inline]
    pub fn last_time(&self) -> Timestamp {
        self.last_time
    }

    #[inline]
    fn end(&self) -> Address {
        self.start.plus(self.bytes.len())
    }

    /// Whether the file has room for `needed` more bytes as it is.
    pub fn has_room(&self, needed: usize) -> bool {
        self.segment.header.offset_of(self.end().plus(needed)) <= self.file_size
    }

    /// Makes room in the file for `needed` more bytes. False if they belong in the next file.
    #[inline]
    pub fn reserve(&mut self, needed: usize, file_bytes: u64) -> Result<bool> {
        let least = self.segment.header.offset_of(self.end().plus(needed));
        if least > file_bytes && self.end() > self.segment.header.start {
            return Ok(false);
        }
        if least > self.file_size {
            let step = self.file_size.min(MAX_GROWTH_BYTES);
            let size = (self.file_size + step).min(file_bytes).max(least);
            self.file_size = match self.file.allocate(size) {
                // The last of the space may still hold this record, which may be a commit.
                Err(error) if is_out_of_space(&error) && size > least => {
                    self.file.allocate(least).map(|()| least)
                }
                allocated => allocated.map(|()| size),
            }
            .map_err(IoFailure::of("extend", &self.segment.path))?;
        }
        Ok(true)
    }

    #[inline]
    pub fn push(
        &mut self,
        connection: ConnectionId,
        time: Timestamp,
        entry: &Entry<'_>,
    ) -> Address {
        let frame_time = match self.open_frame {
            Some((at, time)) if self.bytes.len() - at + entry.size_bound() <= TARGET_BYTES => time,
            _ => {
                self.start_frame(time);
                time
            }
        };
        let address = self.end();
        Record { address, time, connection, entry: *entry }.encode(frame_time, &mut self.bytes);
        (self.records_end, self.last_time) = (self.end(), time);
        self.latest_time = self.latest_time.max(time);
        address
    }

    pub fn start_frame(&mut self, time: Timestamp) {
        self.close_frame();
        self.open_frame = Some((self.bytes.len(), time));
        frame::open(&mut self.bytes, time);
    }

    pub fn close_frame(&mut self) -> Address {
        if let Some((at, _)) = self.open_frame.take() {
            frame::close(&mut self.bytes[at..]);
        }
        self.end()
    }

    /// Hands over what is pending, and goes on in the empty `spare`.
    pub fn take(&mut self, spare: Vec<u8>) -> Batch {
        let end = self.close_frame();
        let start = std::mem::replace(&mut self.start, end);
        Batch { bytes: std::mem::replace(&mut self.bytes, spare), start, file_size: self.file_size }
    }
}
