//! Putting a record in the buffer, and making room for it.

use std::sync::atomic::Ordering;

use tlevel_disk::{IoFailure, is_out_of_space};

use super::buffer::Buffer;
use super::{Author, HAND_OVER_BYTES, JournalWriter, refusal};
use crate::frame::{HEAD_BYTES, MAX_BYTES};
use crate::{Address, Body, Entry, Error, Result, Timestamp};

/// Buffered bytes at which the next record must wait until they are written.
pub(super) const WRITE_AT_BYTES: usize = 512 << 10;
/// Kept free after every record: for the heads of its frame and of a `CONN` record's, a frame of
/// proof, and the marker that ends the file.
pub(super) const SPARE_BYTES: usize = 4 * HEAD_BYTES;
/// A file doubles until it grows by this much at a time. It bounds what recovery must search.
const MAX_GROWTH_BYTES: u64 = 4 << 20;
/// A clock that goes back by more than this starts a new file, so that times ascend within each.
const CLOCK_STEP_MICROS: i64 = 1_000_000;

/// The I/O that must come before a record. See [`JournalWriter::make_room`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Room(Lack);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Lack {
    Buffer,
    Space { bytes: usize },
    FileIsFull { number: u64, bytes: usize },
    FileIsEnding,
    ClockHasStepped { number: u64, seconds: i64 },
}

impl JournalWriter {
    /// Appends a record, after its author's `CONN` if this file lacks that. Its space on the disk
    /// is reserved first, so an error other than [`Error::Stopped`] means that nothing happened.
    pub fn append(&self, author: &mut Author, entry: &Entry<'_>) -> Result<Address> {
        loop {
            match self.try_append(author, entry)? {
                Ok(address) => return Ok(address),
                Err(room) => self.make_room(room)?,
            }
        }
    }

    /// As [`Self::append`], but does no I/O and waits for none.
    #[inline(always)]
    pub fn try_append(
        &self,
        author: &mut Author,
        entry: &Entry<'_>,
    ) -> Result<std::result::Result<Address, Room>> {
        let needed = entry.size_bound() + author.announcement().size_bound() + SPARE_BYTES;
        if needed > MAX_BYTES {
            return Err(refusal("append to", &self.directory.path, "the record is too long"));
        }
        let mut buffer = self.buffer.lock();
        self.check()?;
        let number = buffer.file_number();
        let lack = if buffer.is_ending {
            Some(Lack::FileIsEnding)
        } else if buffer.pending_bytes() >= WRITE_AT_BYTES {
            Some(Lack::Buffer)
        } else if !buffer.can_hold(needed, self.file_bytes.load(Ordering::Relaxed)) {
            Some(Lack::FileIsFull { number, bytes: needed })
        } else {
            (!buffer.has_room(needed)).then_some(Lack::Space { bytes: needed })
        };
        if let Some(lack) = lack {
            return Ok(Err(Room(lack)));
        }
        // The exact clock would take a tenth of an update's time.
        let time = match entry.body {
            Body::Change(_) if entry.transaction.is_some() => {
                let coarse = self.directory.disk.coarse_now_micros();
                Timestamp::from_unix_micros(coarse).max(buffer.last_time())
            }
            _ => self.now(),
        };
        let stepped_back = buffer.latest_time.unix_micros().saturating_sub(time.unix_micros());
        if stepped_back > CLOCK_STEP_MICROS && !buffer.has_stepped {
            return Ok(Err(Room(Lack::ClockHasStepped {
                number,
                seconds: stepped_back / 1_000_000,
            })));
        }
        if author.announced_in != Some(number) {
            announce(&mut buffer, author, time);
        }
        let address = buffer.push(author.id, time, entry);
        buffer.promised_bytes.take_if(|promised| needed >= *promised);
        // Under the buffer's lock, or a switch could come first and miss the transaction.
        if matches!(entry.body, Body::Begin) && self.oldest_open.load(Ordering::Relaxed) == 0 {
            self.set_oldest_open(Some(address));
        }
        if buffer.pending_bytes() >= HAND_OVER_BYTES {
            self.wake_writer();
        }
        Ok(Ok(address))
    }

    /// Does what [`Self::try_append`] lacked. Other threads may take the room before it is used.
    pub fn make_room(&self, Room(lack): Room) -> Result<()> {
        match lack {
            Lack::Buffer => self.write_ahead(),
            Lack::Space { bytes } => self.extend(bytes),
            Lack::FileIsFull { number, bytes } => {
                self.switch_if(|buffer| buffer.file_number() == number)?;
                let mut buffer = self.buffer.lock();
                buffer.promised_bytes = buffer.promised_bytes.max(Some(bytes));
                Ok(())
            }
            Lack::FileIsEnding => self.switch_if(|buffer| buffer.is_ending),
            Lack::ClockHasStepped { number, seconds } => self.note_clock_step(number, seconds),
        }
    }

    pub(super) fn extend(&self, needed: usize) -> Result<()> {
        // Keeps a switch away.
        let output = self.output.lock();
        let (least, size) = self.buffer.lock().sizes_for(needed);
        if least <= size {
            return Ok(());
        }
        let file_bytes = self.file_bytes.load(Ordering::Relaxed);
        let step = size.min(MAX_GROWTH_BYTES);
        let ample = match (size + step).min(file_bytes) {
            ample if ample >= least => ample,
            // Or the records that come meanwhile would leave a long one short again.
            _ => least + (needed as u64).min(step),
        };
        let allocate = |size| output.file().allocate(size).map(|()| size);
        let grown = match allocate(ample) {
            // The last of the space may still hold this record, which may be a commit.
            Err(error) if is_out_of_space(&error) && ample > least => allocate(least),
            grown => grown,
        };
        let grown = grown.map_err(IoFailure::of("extend", &output.segment().path))?;
        self.buffer.lock().file_size = grown;
        Ok(())
    }

    fn note_clock_step(&self, number: u64, seconds: i64) -> Result<()> {
        let path = &self.directory.path;
        log::warn!("the clock has gone back by {seconds} s since {path:?} was last written");
        match self.switch_if(|buffer| buffer.file_number() == number) {
            // The record may be a commit that this file still has room for.
            Err(Error::Io(_)) => self.buffer.lock().has_stepped = true,
            switched => switched?,
        }
        Ok(())
    }
}

#[cold]
fn announce(buffer: &mut Buffer, author: &mut Author, time: Timestamp) {
    buffer.push(author.id, time, &author.announcement());
    author.announced_in = Some(buffer.file_number());
}
