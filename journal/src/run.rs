//! Frames that travel between journals. They keep their addresses, and lose all that belongs to a file.

use std::ops::RangeInclusive;

use tlevel_disk::Disk;
use tlevel_disk::codec::{Fields, put_varint};

use crate::frame::{HEAD_BYTES, MAX_BYTES, TARGET_BYTES};
use crate::header::MAX_ADDRESS;
use crate::{Address, Body, FileReader, Record, Result, Segment, Timestamp};

/// A run ends with the frame that takes it past this much journal.
const FULL_BYTES: u64 = 8 << 20;

/// Consecutive frames, each of whose records is well formed.
#[derive(Clone, Debug)]
pub struct Run {
    /// Where its first frame starts.
    pub start: Address,
    /// Where its last frame ends.
    pub end: Address,
    /// The latest time of any record, if it has one.
    pub latest_time: Option<Timestamp>,
    /// Where the first and the last frame with an `NJ` record start.
    pub unjournaled: Option<RangeInclusive<Address>>,
    bytes: Vec<u8>,
}

/// One frame of a [`Run`].
#[derive(Clone, Copy, Debug)]
pub struct LooseFrame<'a> {
    /// Its address.
    pub start: Address,
    /// Whether the journal that it comes from began to write a new file with it.
    pub starts_file: bool,
    pub(crate) time: Timestamp,
    pub(crate) bytes: &'a [u8],
}

impl<'a> LooseFrame<'a> {
    /// Where the next frame starts.
    pub fn end(&self) -> Address {
        self.start.plus(HEAD_BYTES + self.bytes.len())
    }

    /// Its records.
    pub fn records(self) -> impl Iterator<Item = Record<'a>> {
        self.decode().map_while(|record| record)
    }

    /// `None` for a record that is malformed, which is then the last.
    fn decode(self) -> impl Iterator<Item = Option<Record<'a>>> {
        let mut fields = Fields::new(self.bytes);
        std::iter::from_fn(move || {
            let offset = self.bytes.len() - fields.rest().len();
            let address = self.start.plus(HEAD_BYTES + offset);
            let is_in_reach = HEAD_BYTES + offset <= TARGET_BYTES;
            let record = (offset < self.bytes.len())
                .then(|| Record::decode(&mut fields, address, self.time).filter(|_| is_in_reach))?;
            if record.is_none() {
                fields = Fields::new(&[]);
            }
            Some(record)
        })
    }
}

/// Each item is `None` if the bytes are malformed.
fn decode_frames(
    mut fields: Fields<'_>,
    mut start: Address,
) -> impl Iterator<Item = Option<LooseFrame<'_>>> {
    let mut micros = 0i64;
    std::iter::from_fn(move || {
        fields.rest().first()?;
        let mut decode = || {
            let (head, step) = (fields.varint()?, fields.varint()?);
            micros = micros.wrapping_add((step >> 1) as i64 ^ -((step & 1) as i64));
            let bytes = fields.take(head >> 1).filter(|it| HEAD_BYTES + it.len() <= MAX_BYTES)?;
            let time = Timestamp::from_unix_micros(micros);
            let frame = LooseFrame { start, starts_file: head & 1 == 1, time, bytes };
            start = frame.end();
            Some(frame)
        };
        Some(decode())
    })
}

impl Run {
    /// No run is longer than this, as bytes.
    pub const MOST_BYTES: usize = FULL_BYTES as usize + MAX_BYTES;

    /// Takes what [`Self::bytes`] gave. `None` if it is malformed.
    pub fn parse(bytes: Vec<u8>) -> Option<Self> {
        let mut fields = Fields::new(&bytes);
        let start = Address::new(fields.varint().filter(|start| *start < MAX_ADDRESS / 2)?);
        let (mut end, mut latest_time, mut unjournaled) = (start, None, None);
        for frame in decode_frames(fields, start) {
            let frame = frame?;
            for record in frame.decode() {
                let record = record?;
                latest_time = latest_time.max(Some(record.time));
                if matches!(record.entry.body, Body::NotJournaled(_)) {
                    let first =
                        unjournaled.map_or(frame.start, |it: RangeInclusive<_>| *it.start());
                    unjournaled = Some(first..=frame.start);
                }
            }
            end = frame.end();
        }
        Some(Self { start, end, latest_time, unjournaled, bytes })
    }

    /// Reads the frames of `chain` from `start` towards `until`, which must be synced. Damage after the
    /// first frame only ends the run.
    pub fn read(
        disk: &dyn Disk,
        chain: &[Segment],
        start: Address,
        until: Address,
    ) -> Result<Self> {
        let mut writing = Writing { bytes: Vec::new(), at: start, micros: 0 };
        put_varint(&mut writing.bytes, start.get());
        let until = until.min(Address::new(start.get().saturating_add(FULL_BYTES)));
        let first = chain.partition_point(|file| file.header.start <= start).saturating_sub(1);
        for (index, file) in chain.iter().enumerate().skip(first) {
            let limit = chain.get(index + 1).map_or(until, |next| next.header.start.min(until));
            match writing.add(disk, file, limit) {
                Err(crate::Error::Damaged(_)) if writing.at > start => break,
                added => added?,
            }
        }
        let place = chain.get(first).map_or(std::path::Path::new(""), |file| &file.path);
        let malformed = || tlevel_disk::Damage::new(place, 0, "a record is malformed").into();
        Self::parse(writing.bytes).ok_or_else(malformed)
    }

    /// The form in which it is stored and sent.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Its frames, in order.
    pub fn frames(&self) -> impl Iterator<Item = LooseFrame<'_>> {
        let mut fields = Fields::new(&self.bytes);
        fields.varint();
        decode_frames(fields, self.start).map_while(|frame| frame)
    }

    /// Goes on with a checksum, which is the same in whichever files and runs the frames have lain.
    pub fn digest(&self, so_far: u32) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(so_far);
        for frame in self.frames() {
            hasher.update(&frame.end().get().to_le_bytes());
            hasher.update(&frame.time.unix_micros().to_le_bytes());
            hasher.update(frame.bytes);
        }
        hasher.finalize()
    }

    /// The address of its first marker with this text, at `from` or later.
    pub fn first_marker(&self, text: &str, from: Address) -> Option<Address> {
        let mut records = self.frames().flat_map(LooseFrame::records);
        records
            .find(|it| it.address >= from && it.entry.body == Body::Mark(text))
            .map(|it| it.address)
    }
}

struct Writing {
    bytes: Vec<u8>,
    at: Address,
    micros: i64,
}

impl Writing {
    fn add(&mut self, disk: &dyn Disk, file: &Segment, limit: Address) -> Result<()> {
        if self.at >= limit {
            return Ok(());
        }
        let mut reader = FileReader::open(disk, file.clone())?;
        while self.at < limit {
            let found = reader.frame_at(self.at)?.filter(|frame| !frame.ends_file());
            let frame = found.ok_or_else(|| file.damage(self.at, "a frame is unreadable"))?;
            let length = frame.end.since(frame.first_record());
            // A recovery's file starts with copies of frames that may have travelled already.
            put_varint(&mut self.bytes, length << 1 | u64::from(self.at == file.header.synced));
            let step = frame.time.unix_micros().wrapping_sub(self.micros);
            put_varint(&mut self.bytes, ((step << 1) ^ (step >> 63)) as u64);
            self.bytes
                .extend(&reader.bytes(frame.first_record(), length as usize)?[..length as usize]);
            (self.at, self.micros) = (frame.end, frame.time.unix_micros());
        }
        Ok(())
    }
}
