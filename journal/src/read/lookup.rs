//! Fetching records by address, as a rollback does on its way back.

use std::sync::Arc;

use tlevel_disk::Damage;

use crate::frame::TARGET_BYTES;
use crate::{Address, Directory, FileReader, Frame, Record, Result, Segment};

/// A process may have only so many files open.
const MAX_HELD_FILES: usize = 128;

/// Fetches verified records by address. Neighbouring addresses cost no further read.
#[derive(Debug)]
pub struct Lookup {
    directory: Directory,
    chain: Arc<Vec<Segment>>,
    current: Option<(FileReader, Frame)>,
    held: Vec<FileReader>,
}

impl Lookup {
    /// Looks in `chain`, whose files are in order.
    pub fn new(directory: Directory, chain: Arc<Vec<Segment>>) -> Self {
        Self { directory, chain, current: None, held: Vec::new() }
    }

    /// Opens the files from the address `first` to `last`, so that they outlast a purge. If there are
    /// very many it opens the oldest, which a purge takes first.
    pub fn hold(&mut self, first: Address, last: Address) -> Result<()> {
        let after = |address| self.chain.partition_point(|file| file.header.start <= address);
        let files = self.chain.get(after(first).saturating_sub(1)..after(last)).unwrap_or_default();
        // A single file stays open anyway, from its first record on.
        let files = files.iter().take(if files.len() > 1 { MAX_HELD_FILES } else { 0 });
        let open = |file: &Segment| FileReader::open(&*self.directory.disk, file.clone());
        self.held = files.map(open).collect::<Result<_>>()?;
        Ok(())
    }

    /// The record that starts at `address`.
    pub fn record(&mut self, address: Address) -> Result<Record<'_>> {
        let current = match self.current.take() {
            Some(current) if (current.1.start..current.1.end).contains(&address) => current,
            other => self.find(other.map(|(reader, _)| reader), address)?,
        };
        let (reader, frame) = self.current.insert(current);
        Ok(reader.record(frame, address)?.0)
    }

    /// Damage at `address`, placed in the file that holds it.
    pub fn damage(&self, address: Address, problem: &str) -> Damage {
        match self.segment_of(address) {
            Some(segment) => segment.damage(address, problem),
            None => Damage::new(&self.directory.path, 0, problem),
        }
    }

    /// The file that holds `address`.
    pub fn segment_of(&self, address: Address) -> Option<&Segment> {
        let after = self.chain.partition_point(|segment| segment.header.start <= address);
        self.chain.get(after.checked_sub(1)?)
    }

    fn find(&self, reader: Option<FileReader>, address: Address) -> Result<(FileReader, Frame)> {
        let Some(segment) = self.segment_of(address) else {
            return Err(self.damage(address, &format!("no file holds address {address}")).into());
        };
        let reads_it = |reader: &FileReader| reader.segment().header == segment.header;
        let held = || self.held.iter().find(|reader| reads_it(reader)).cloned();
        let mut reader = match reader.filter(reads_it).or_else(held) {
            Some(reader) => reader,
            None => FileReader::open(&*self.directory.disk, segment.clone())?,
        };
        let floor = Address::new(address.get().saturating_sub(TARGET_BYTES as u64));
        match reader.frame_before(address, floor)? {
            Some(frame) if (frame.first_record()..frame.end).contains(&address) => {
                Ok((reader, frame))
            }
            _ => Err(segment.damage(address, "the frame around this record is unreadable").into()),
        }
    }
}
