//! Finding and verifying the frames of one file.

use std::sync::Arc;

use tlevel_disk::codec::Fields;
use tlevel_disk::{Access, Damage, Disk, File, IoFailure};

use crate::frame::{self, END_OF_FILE, HEAD_BYTES, TARGET_BYTES};
use crate::{Address, Record, Result, Segment, Timestamp};

const FIRST_READ_BYTES: usize = 4 << 10;
const MAX_READ_BYTES: usize = 256 << 10;
/// Frames do not overlap, so the bad ones claim no more than their file, and each is tried a few
/// times. Heads that claim this many times as much are forged, and would make a search quadratic.
const MOST_FALSE_CLAIMS_PER_BYTE: u64 = 16;
/// A small file gets this much, since one spoiled length can be far more than all of it.
const FREE_FALSE_CLAIM_BYTES: u64 = 16 << 20;

/// A frame whose checksum holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// Where it starts.
    pub start: Address,
    /// Where the next one starts.
    pub end: Address,
    /// The journal was known to be synced up to here when the frame was written.
    pub synced: Address,
    /// When its first record was appended.
    pub time: Timestamp,
}

impl Frame {
    /// Where its first record starts, or its end if it has none.
    pub fn first_record(&self) -> Address {
        self.start.plus(HEAD_BYTES)
    }

    /// Whether this is the marker that says that the file has a successor.
    pub fn ends_file(&self) -> bool {
        self.synced == END_OF_FILE
    }
}

/// Reads one journal file through a window that follows the reader.
#[derive(Clone, Debug)]
pub struct FileReader {
    segment: Segment,
    file: Arc<dyn File>,
    window: Vec<u8>,
    window_start: Address,
    /// Starts small and doubles: rolling back a few records should not read a lot.
    read_bytes: usize,
    /// The sum of the lengths of the frames that failed their checksums.
    false_claim_bytes: u64,
}

impl FileReader {
    /// Opens the file for reading.
    pub fn open(disk: &dyn Disk, segment: Segment) -> Result<Self> {
        let path = &segment.path;
        let file = disk.open(path, Access::Read).map_err(IoFailure::of("open", path))?;
        let window_start = segment.header.start;
        Ok(Self {
            segment,
            file,
            window: Vec::new(),
            window_start,
            read_bytes: FIRST_READ_BYTES,
            false_claim_bytes: 0,
        })
    }

    /// The file being read.
    pub fn segment(&self) -> &Segment {
        &self.segment
    }

    /// The address of the end of the file, unwritten space included.
    pub fn physical_end(&self) -> Result<Address> {
        let size = self.file.size().map_err(IoFailure::of("measure", &self.segment.path))?;
        Ok(self.segment.header.address_of(size))
    }

    /// Drops what has been read, since a writer may have gone on.
    pub fn forget(&mut self) {
        self.window.clear();
        self.read_bytes = FIRST_READ_BYTES;
    }

    /// Starts a new count of bad frames, since whoever polls the end meets the same ones again.
    pub(super) fn forgive(&mut self) {
        self.false_claim_bytes = 0;
    }

    /// The part of the window from `start` on.
    #[inline]
    pub(super) fn held(&self, start: Address) -> &[u8] {
        let offset = start.get().checked_sub(self.window_start.get());
        offset.and_then(|offset| self.window.get(usize::try_from(offset).ok()?..)).unwrap_or(&[])
    }

    /// The bytes from `start` on: at least `count` of them, unless the file ends first.
    pub fn bytes(&mut self, start: Address, count: usize) -> Result<&[u8]> {
        if self.held(start).len() < count {
            self.window.resize(count.max(self.read_bytes), 0);
            self.window_start = start;
            self.read_bytes = (self.read_bytes * 2).min(MAX_READ_BYTES);
            let read =
                self.file.read_fully_at(&mut self.window, self.segment.header.offset_of(start));
            self.window.truncate(*read.as_ref().unwrap_or(&0));
            read.map_err(IoFailure::of("read", &self.segment.path))?;
        }
        Ok(self.held(start))
    }

    /// The frame at `start`, if a good one is there.
    pub fn frame_at(&mut self, start: Address) -> Result<Option<Frame>> {
        let salt = self.segment.header.salt;
        let Some(length) = frame::claimed_length(self.bytes(start, HEAD_BYTES)?, salt, start)
        else {
            return Ok(None);
        };
        // The length is not verified yet, so it gets no more memory than the file could fill.
        if length > MAX_READ_BYTES && start.plus(length) > self.physical_end()? {
            return Ok(None);
        }
        let bytes = self.bytes(start, length)?.get(..length);
        let verified = bytes.and_then(|bytes| frame::verify(bytes, salt, start));
        if verified.is_none() {
            self.false_claim_bytes = self.false_claim_bytes.saturating_add(length as u64);
        }
        Ok(verified.map(|(synced, time)| Frame { start, end: start.plus(length), synced, time }))
    }

    /// As [`Self::frame_at`], for a search. Giving up is damage, since a good frame may be missed.
    fn try_candidate(&mut self, start: Address) -> Result<Option<Frame>> {
        if self.false_claim_bytes > FREE_FALSE_CLAIM_BYTES {
            let size = self.physical_end()?.since(self.segment.header.start);
            if self.false_claim_bytes / MOST_FALSE_CLAIMS_PER_BYTE > size {
                return Err(self.segment.damage(start, "it is full of false frames").into());
            }
        }
        self.frame_at(start)
    }

    /// The end and the time that a frame's head at `start` claims, without reading its records.
    pub fn skim(&mut self, start: Address) -> Result<Option<(Address, Timestamp)>> {
        let salt = self.segment.header.salt;
        let head = self.bytes(start, HEAD_BYTES)?;
        let length = frame::claimed_length(head, salt, start);
        Ok(length.map(|length| (start.plus(length), frame::time(head))))
    }

    /// The first good frame that starts in `from..limit`.
    pub fn frame_from(&mut self, mut from: Address, limit: Address) -> Result<Option<Frame>> {
        let salt = self.segment.header.salt;
        while from < limit {
            let bytes = self.bytes(from, HEAD_BYTES)?;
            let Some(last) = bytes.len().checked_sub(HEAD_BYTES) else { break };
            let last = last.min((limit.since(from) - 1).try_into().unwrap_or(usize::MAX));
            if is_zero(&bytes[..=last]) {
                from = from.plus(last + 1);
                continue;
            }
            let could_start = |&at: &usize| {
                bytes[at] & 1 == 1
                    && frame::claimed_length(&bytes[at..], salt, from.plus(at)).is_some()
            };
            let candidate = (0..=last).find(could_start);
            if let Some(at) = candidate
                && let Some(frame) = self.try_candidate(from.plus(at))?
            {
                return Ok(Some(frame));
            }
            from = from.plus(candidate.unwrap_or(last) + 1);
        }
        Ok(None)
    }

    /// The last good frame that starts in `floor..before`.
    pub fn frame_before(&mut self, mut before: Address, floor: Address) -> Result<Option<Frame>> {
        let salt = self.segment.header.salt;
        let floor = floor.max(self.segment.header.start);
        while before > floor {
            let from = self.look_back(before)?.max(floor);
            let count = before.since(from) as usize;
            let candidate = frame::last_candidate(self.held(from), count, salt, from);
            before = from.plus(candidate.unwrap_or(0));
            if candidate.is_some()
                && let Some(frame) = self.try_candidate(before)?
            {
                return Ok(Some(frame));
            }
        }
        Ok(None)
    }

    /// Has the window hold some bytes below `before`, and returns where they start. Whoever goes
    /// backwards will want what lies behind, so little is read ahead.
    fn look_back(&mut self, before: Address) -> Result<Address> {
        if self.window_start < before && self.held(before).len() >= HEAD_BYTES {
            return Ok(self.window_start);
        }
        let from = Address::new(before.get().saturating_sub(self.read_bytes as u64))
            .max(self.segment.header.start);
        self.bytes(from, before.since(from) as usize + self.read_bytes.min(TARGET_BYTES))?;
        Ok(from)
    }

    /// The end of the last byte from `from` on that is not zero, or `from` if all are.
    pub fn end_of_content(&mut self, mut from: Address) -> Result<Address> {
        let mut end = from;
        loop {
            let bytes = self.bytes(from, 1)?;
            if bytes.is_empty() {
                return Ok(end);
            }
            if !is_zero(bytes) {
                end = from.plus(bytes.iter().rposition(|&byte| byte != 0).map_or(0, |at| at + 1));
            }
            from = from.plus(bytes.len());
        }
    }

    /// The record at `address` in `frame`, which must be the last thing read, and where the next
    /// record starts.
    #[inline(always)]
    pub fn record(
        &self,
        frame: &Frame,
        address: Address,
    ) -> std::result::Result<(Record<'_>, Address), Damage> {
        let bytes = self.held(address).get(..frame.end.since(address) as usize).unwrap_or(&[]);
        let mut fields = Fields::new(bytes);
        match Record::decode(&mut fields, address, frame.time) {
            Some(record) => Ok((record, address.plus(bytes.len() - fields.rest().len()))),
            None => Err(self.segment.damage(address, "a record is malformed")),
        }
    }
}

pub(super) fn is_zero(bytes: &[u8]) -> bool {
    bytes.chunks(256).all(|chunk| chunk.iter().fold(0, |seen, byte| seen | byte) == 0)
}
