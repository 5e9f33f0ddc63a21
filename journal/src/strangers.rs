//! Telling journal files from other people's files and folders that have a number for a name.

use std::io::ErrorKind;

use tlevel_disk::{Access, IoFailure};

use crate::frame::HEAD_BYTES;
use crate::header::{COPY_BYTES, HEADER_BYTES, MAGIC};
use crate::{Address, Directory, Error, FileReader, Result};

impl Directory {
    /// Those of the ascending `numbers` that belong to a journal. Each run of neighbours is judged
    /// from its ends, so a file with a ruined header in the middle still counts, as damage.
    pub(crate) fn without_strangers(&self, numbers: &[u64]) -> Result<Vec<u64>> {
        let mut own = Vec::with_capacity(numbers.len());
        for mut run in numbers.chunk_by(|number, next| number + 1 == *next) {
            // Beyond a missing file, a blank one must go with the salvage that fills the gap.
            if let (Some(&before), Some(&first)) = (own.last(), run.first())
                && self.is_blank(first)?
                && self.announces_successor(before)?
            {
                own.push(first);
                run = &run[1..];
            }
            while let [first, rest @ ..] = run
                && !self.looks_own(*first)?
                && !self.precedes_own(*first, rest)?
            {
                run = rest;
            }
            while let [rest @ .., last] = run
                && let Some(&before) = rest.last()
                && !self.looks_own(*last)?
                && !self.announces_successor(before)?
                && !self.is_blank(*last)?
            {
                run = rest;
            }
            own.extend_from_slice(run);
        }
        if own.is_empty() && numbers.contains(&1) && self.is_blank(1)? {
            own.push(1);
        }
        Ok(own)
    }

    /// Whether either copy of a header starts as one should.
    fn looks_own(&self, number: u64) -> Result<bool> {
        let (path, mut bytes) = (self.file_path(number), [0; COPY_BYTES + MAGIC.len()]);
        let read = self.disk.open(&path, Access::Read).and_then(|file| {
            if file.metadata()?.is_file { file.read_fully_at(&mut bytes, 0) } else { Ok(0) }
        });
        match read {
            Ok(_) => Ok(bytes.starts_with(MAGIC) || bytes.ends_with(MAGIC)),
            // It may be ours, and whoever needs it will say that it cannot be read.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                Ok(self.disk.metadata(&path).is_ok_and(|found| found.is_file))
            }
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::IsADirectory) => {
                Ok(false)
            }
            Err(_) if self.disk.metadata(&path).is_ok_and(|found| !found.is_file) => Ok(false),
            Err(error) => Err(IoFailure::of("read", &path)(error).into()),
        }
    }

    /// Whether the file has zeros or nothing for a header, as ours has if the disk lost that write.
    fn is_blank(&self, number: u64) -> Result<bool> {
        let (path, mut bytes) = (self.file_path(number), [0; HEADER_BYTES]);
        let is_file = self.disk.metadata(&path).is_ok_and(|found| found.is_file);
        if is_file {
            let read =
                self.disk.open(&path, Access::Read).and_then(|it| it.read_fully_at(&mut bytes, 0));
            read.map_err(IoFailure::of("read", &path))?;
        }
        Ok(is_file && bytes == [0; HEADER_BYTES])
    }

    /// Whether `number` is a plain file where the next one had a predecessor.
    fn precedes_own(&self, number: u64, later: &[u64]) -> Result<bool> {
        let Some(&next) = later.first() else { return Ok(false) };
        let is_file = self.disk.metadata(&self.file_path(number)).is_ok_and(|found| found.is_file);
        if !is_file || !self.looks_own(next)? {
            return Ok(false);
        }
        match self.segment(next) {
            Err(Error::Damaged(_)) => Ok(true),
            read => Ok(read?.header.predecessor_salt != 0),
        }
    }

    /// Whether the file ends with the marker that says that it has a successor.
    pub(crate) fn announces_successor(&self, number: u64) -> Result<bool> {
        let mut reader = match self.segment(number) {
            Err(Error::Damaged(_)) => return Ok(false),
            read => FileReader::open(&*self.disk, read?)?,
        };
        let marker = Address::new(reader.physical_end()?.get().saturating_sub(HEAD_BYTES as u64));
        Ok(reader.frame_at(marker)?.is_some_and(|frame| frame.ends_file()))
    }
}
