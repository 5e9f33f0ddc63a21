//! Reading and writing whole pages, with their checksums.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use byteorder::{ByteOrder, LittleEndian as Le};
use tlevel_disk::sync::Mutex;
use tlevel_disk::{Damage, File, IoFailure, errand};

use crate::free_map::FreeMap;
use crate::page::{CHAIN, Link, PAGE_BYTES, Page, PageBytes, PageNumber, Stamp};
use crate::{Error, Result};

/// Neighbouring pages are written together, up to this many.
pub const BATCH_PAGES: usize = 32;

#[derive(Debug)]
pub struct DataFile {
    pub file: Arc<dyn File>,
    pub path: PathBuf,
    /// Seeds the checksums, so that another database's pages fail them.
    pub salt: u32,
    /// The first write or sync that failed. The system may have dropped any unsynced page since.
    failure: OnceLock<IoFailure>,
    /// Held from the start of a sync until its failure is known.
    syncing: Mutex<()>,
    pub pages_read: AtomicU64,
    pub pages_written: AtomicU64,
}

impl DataFile {
    pub fn new(file: Arc<dyn File>, path: PathBuf, salt: u32) -> Self {
        let (failure, syncing, pages_read, pages_written) = Default::default();
        Self { file, path, salt, failure, syncing, pages_read, pages_written }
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
        self.verify(link, height, bytes, count)
    }

    /// The same for a page of which `count` bytes have been read.
    pub fn verify(&self, link: Link, height: u8, bytes: &PageBytes, count: usize) -> Result<()> {
        self.pages_read.fetch_add(1, Relaxed);
        let page = Page(bytes);
        let flaw = if let Some(flaw) = self.flaw_in_copy(link.number, &bytes[..count]) {
            Some(flaw)
        } else if page.link().stamp != link.stamp {
            Some("it is not the version that was last written")
        } else if page.height() != height {
            Some("it is linked from the wrong height")
        } else if height != CHAIN {
            page.flaw()
        } else {
            None
        };
        flaw.map_or(Ok(()), |flaw| Err(self.blame(link.number, flaw)))
    }

    /// Whichever version the page holds, with its height. `None` if it is unreadable.
    pub fn identify(&self, number: PageNumber) -> Option<(Link, u8)> {
        let mut bytes = [0; PAGE_BYTES];
        let count = self.file.read_fully_at(&mut bytes, number.offset()).ok()?;
        let page = Page(&bytes);
        self.flaw_in_copy(number, &bytes[..count]).is_none().then(|| (page.link(), page.height()))
    }

    /// Reports progress through the file, and fails if the work is no longer wanted.
    pub fn advance(&self, pages: usize) -> Result<()> {
        Ok(errand::advance(pages as u64).map_err(IoFailure::of("go on with", &self.path))?)
    }

    /// What is wrong with the bytes that were read for a page, whichever version they hold.
    #[inline]
    fn flaw_in_copy(&self, number: PageNumber, bytes: &[u8]) -> Option<&'static str> {
        match bytes.first_chunk().filter(|_| number >= PageNumber::FIRST) {
            None => Some("it is outside the file"),
            Some(page) if Le::read_u32(page) != self.checksum(page) => {
                Some("its checksum is wrong")
            }
            Some(page) if Page(page).link().number != number => Some("it holds another page"),
            Some(_) => None,
        }
    }

    fn blame(&self, number: PageNumber, flaw: &str) -> Error {
        // A sync drops its pages before it says that it has failed.
        drop(self.syncing.lock());
        match self.failure.get() {
            // It is no damage if opening the database again writes the page anew.
            Some(failure) => Error::Stopped(failure.clone()),
            None => self.damage(number, flaw),
        }
    }

    /// Copies the pages that `free` has in use to the same places in a new file, and syncs that.
    /// They get its checksums, so each is verified first.
    pub fn copy_used_pages(&self, free: &FreeMap, to: &Self) -> Result<()> {
        let size = PageNumber(free.page_count()).offset();
        to.file.allocate(size).map_err(IoFailure::of("extend", &to.path))?;
        let mut batch = vec![[0; PAGE_BYTES]; BATCH_PAGES];
        let mut next = PageNumber::FIRST;
        errand::begin("copying", (free.page_count() - free.free_count()).into());
        while let count @ 1.. = self.read_used(free, &mut next, &mut batch)? {
            to.write_out(&mut batch[..count])?;
            self.advance(count)?;
        }
        to.sync()
    }

    /// Reads and verifies the next neighbours in use, from `next` on, and counts them. None at the end.
    pub fn read_used(
        &self,
        free: &FreeMap,
        next: &mut PageNumber,
        batch: &mut [PageBytes],
    ) -> Result<usize> {
        let is_used = |number: &u32| free.is_used(PageNumber(*number));
        let first = (next.0..free.page_count()).find(is_used).unwrap_or(free.page_count());
        let count = (first..free.page_count()).take(batch.len()).take_while(is_used).count();
        let bytes = batch[..count].as_flattened_mut();
        let read = self.file.read_fully_at(bytes, PageNumber(first).offset());
        let length = read.map_err(IoFailure::of("read", &self.path))?;
        for index in 0..count {
            let number = PageNumber(first + index as u32);
            let page = bytes.get(index * PAGE_BYTES..length).unwrap_or_default();
            if let Some(flaw) = self.flaw_in_copy(number, page) {
                return Err(self.blame(number, flaw));
            }
        }
        *next = PageNumber(first + count as u32);
        Ok(count)
    }

    /// As [`Self::write`], for a part of a long copy, in the order of the pages' numbers.
    pub fn write_out(&self, pages: &mut [PageBytes]) -> Result<()> {
        self.write(pages)?;
        if let [first, .., last] = &*pages
            && pages.len() >= BATCH_PAGES
        {
            // Or the sync at the end would hold up every commit on the same disk.
            let [start, end] = [first, last].map(|page| Page(page).link().number.offset());
            self.file.start_writeback(start, end.saturating_sub(start) + PAGE_BYTES as u64);
        }
        Ok(())
    }

    /// Overwrites these pages with zeros, other than those that were written after `stamp`, and counts
    /// the ones that changed. Nothing else may write to the file meanwhile.
    pub fn zero_up_to(&self, pages: Range<u32>, stamp: Stamp) -> Result<u64> {
        let mut batch = vec![[0; PAGE_BYTES]; pages.len()];
        let read =
            self.file.read_fully_at(batch.as_flattened_mut(), PageNumber(pages.start).offset());
        read.map_err(IoFailure::of("read", &self.path))?;
        let is_stale = |(number, page): &(u32, &PageBytes)| {
            **page != [0; PAGE_BYTES]
                && (Page(page).link().stamp <= stamp
                    || self.flaw_in_copy(PageNumber(*number), *page).is_some())
        };
        let stale = Vec::from_iter(pages.zip(&batch).filter(is_stale).map(|(number, _)| number));
        for run in stale.chunk_by(|number, next| number + 1 == *next) {
            self.write_at(&vec![0; run.len() * PAGE_BYTES], PageNumber(run[0]).offset())?;
        }
        Ok(stale.len() as u64)
    }

    /// Gives pages their checksums and writes each at its number.
    pub fn write(&self, pages: &mut [PageBytes]) -> Result<()> {
        self.pages_written.fetch_add(pages.len() as u64, Relaxed);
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
        let _syncing = self.syncing.lock();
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

/// Gathers pages, so that neighbours are written together.
pub struct PageWriter<'a> {
    file: &'a DataFile,
    batch: Vec<PageBytes>,
}

impl<'a> PageWriter<'a> {
    pub fn new(file: &'a DataFile) -> Self {
        Self { file, batch: Vec::new() }
    }

    /// Adds a page of zeros for the caller to fill. It never writes.
    pub fn add(&mut self) -> &mut PageBytes {
        let index = self.batch.len();
        self.batch.resize(index + 1, [0; PAGE_BYTES]);
        &mut self.batch[index]
    }

    pub fn flush_if_full(&mut self) -> Result<()> {
        if self.batch.len() >= BATCH_PAGES { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.file.write(&mut self.batch)?;
        self.batch.clear();
        Ok(())
    }
}
