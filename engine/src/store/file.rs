//! Reading and writing whole pages, with their checksums.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use byteorder::{ByteOrder, LittleEndian as Le};
use tlevel_disk::File;
use tlevel_journal::{Damage, IoFailure};

use super::page::{CHAIN, Link, PAGE_BYTES, Page, PageBytes, PageNumber};
use crate::{Error, Result};

/// Neighbouring pages are written together, up to this many.
pub(crate) const BATCH_PAGES: usize = 32;

#[derive(Debug)]
pub(crate) struct DataFile {
    pub file: Arc<dyn File>,
    pub path: PathBuf,
    /// Seeds the checksums, so that another database's pages fail them.
    pub salt: u32,
    /// The first write or sync that failed. The system may have dropped any unsynced page since.
    failure: OnceLock<IoFailure>,
}

impl DataFile {
    pub fn new(file: Arc<dyn File>, path: PathBuf, salt: u32) -> Self {
        Self { file, path, salt, failure: OnceLock::new() }
    }

    pub fn checksum(&self, page: &[u8]) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.salt);
        hasher.update(&page[4..]);
        hasher.finalize()
    }

    pub fn damage(&self, number: PageNumber, problem: &str) -> Error {
        Error::Damaged(Damage::new(&self.path, number.offset(), format!("{number}: {problem}")))
    }

    /// Fails if the file is too short for this many pages.
    pub fn check_holds(&self, page_count: u32) -> Result<()> {
        let size = self.file.size().map_err(IoFailure::of("measure", &self.path))?;
        match size >= PageNumber(page_count).offset() {
            true => Ok(()),
            false => Err(Damage::new(&self.path, size, "the file is cut short").into()),
        }
    }

    /// Reads a page and makes sure that it is the one meant, and sound.
    pub fn read(&self, link: Link, height: u8, bytes: &mut PageBytes) -> Result<()> {
        let read = self.file.read_fully_at(bytes, link.number.offset());
        let count = read.map_err(IoFailure::of("read", &self.path))?;
        let page = Page(bytes);
        let flaw = if count < PAGE_BYTES || link.number < PageNumber::FIRST {
            Some("it is outside the file")
        } else if Le::read_u32(bytes) != self.checksum(bytes) {
            Some("its checksum is wrong")
        } else if page.link().number != link.number {
            Some("it holds another page")
        } else if page.link().stamp != link.stamp {
            Some("it is not the version that was last written")
        } else if page.height() != height {
            Some("it is linked from the wrong height")
        } else if height != CHAIN {
            page.flaw()
        } else {
            None
        };
        match (flaw, self.failure.get()) {
            (None, _) => Ok(()),
            // It is no damage if opening the database again writes the page anew.
            (Some(_), Some(failure)) => Err(Error::Stopped(failure.clone())),
            (Some(flaw), None) => Err(self.damage(link.number, flaw)),
        }
    }

    /// Gives pages their checksums and writes each at its number.
    pub fn write(&self, pages: &mut [PageBytes]) -> Result<()> {
        for page in pages.iter_mut() {
            let checksum = self.checksum(page);
            Le::write_u32(page, checksum);
        }
        let number = |page: &PageBytes| Page(page).link().number;
        for run in pages.chunk_by(|page, next| number(page).index() + 1 == number(next).index()) {
            self.write_at(run.as_flattened(), number(&run[0]).offset())?;
        }
        Ok(())
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.file.write_all_at(bytes, offset).map_err(self.stopped("write"))
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync().map_err(self.stopped("sync"))
    }

    pub fn stopped(&self, action: &'static str) -> impl FnOnce(std::io::Error) -> Error {
        move |cause| {
            Error::Stopped(
                self.failure.get_or_init(|| IoFailure::of(action, &self.path)(cause)).clone(),
            )
        }
    }
}
