//! The frames that have not been written yet, and the space reserved for them.

use crate::frame::{self, TARGET_BYTES};
use crate::{Address, Body, ConnectionId, Entry, LooseFrame, Record, Segment, Timestamp};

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
    /// How much of the file is reserved.
    pub file_size: u64,
    /// Whether a switch has begun, so that the file takes no more records.
    pub is_ending: bool,
    /// The size of a record for which the file was begun. It gets in even if others have come first,
    /// or a long one could wait for ever.
    pub promised_bytes: Option<usize>,
    bytes: Vec<u8>,
    start: Address,
    /// Where in `bytes` the frame being filled starts, and its time.
    open_frame: Option<(usize, Timestamp)>,
    records_end: Address,
    last_time: Timestamp,
    /// The latest time in the file. It differs from the last only if the clock has stepped back.
    pub latest_time: Timestamp,
    /// Whether that has been noticed, and the file could not be switched.
    pub has_stepped: bool,
    /// For the next file's header. `None` if nothing has been committed since the open.
    pub quiet_from: Option<Address>,
}

impl Buffer {
    pub fn new(segment: Segment, end: Address, file_size: u64) -> Self {
        let (bytes, last_time) = (Vec::new(), segment.header.created);
        Self {
            segment,
            file_size,
            is_ending: false,
            promised_bytes: None,
            bytes,
            start: end,
            open_frame: None,
            records_end: end,
            last_time,
            latest_time: last_time,
            has_stepped: false,
            quiet_from: None,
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

    /// The size that the file needs for `needed` more bytes, and the size that it has.
    #[inline]
    pub fn sizes_for(&self, needed: usize) -> (u64, u64) {
        (self.segment.header.offset_of(self.end().plus(needed)), self.file_size)
    }

    /// Whether the file has room for `needed` more bytes as it is.
    #[inline]
    pub fn has_room(&self, needed: usize) -> bool {
        self.sizes_for(needed).0 <= self.file_size
    }

    /// False if `needed` more bytes belong in the next file.
    #[inline]
    pub fn can_hold(&self, needed: usize, file_bytes: u64) -> bool {
        self.sizes_for(needed).0 <= file_bytes
            || self.end() == self.segment.header.start
            || self.promised_bytes == Some(needed)
    }

    #[inline(always)]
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
        Record::encode_parts(address, time, connection, entry, frame_time, &mut self.bytes);
        self.records_end = self.end();
        self.note(address, time, entry);
        address
    }

    pub fn push_frame(&mut self, frame: &LooseFrame<'_>) {
        self.start_frame(frame.time);
        self.bytes.extend_from_slice(frame.bytes);
        let end = self.close_frame();
        for record in frame.records() {
            self.records_end = end;
            self.note(record.address, record.time, &record.entry);
        }
    }

    #[inline(always)]
    fn note(&mut self, address: Address, time: Timestamp, entry: &Entry<'_>) {
        self.last_time = time;
        self.latest_time = self.latest_time.max(time);
        let is_news = match entry.body {
            Body::Change(_) | Body::Bit(_) => entry.transaction.is_none(),
            other => matches!(other, Body::Commit | Body::NotJournaled(_)),
        };
        if is_news {
            self.quiet_from = Some(address.plus(1));
        }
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
