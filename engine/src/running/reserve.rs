//! Disk space that updates cannot use, kept for the work that leads out of a full disk: a recovery,
//! a checkpoint, a backup's marker, a purge, and the line in the log that tells of it.

use std::io;
use std::io::ErrorKind::{AlreadyExists, FileTooLarge, NotFound, PermissionDenied};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tlevel_disk::sync::Mutex;
use tlevel_disk::sync::atomic::{AtomicBool, AtomicU64};
use tlevel_disk::{Access, Disk, File, IoFailure, draft};

use crate::data::error::{Error, Result};

pub(crate) const NAME: &str = "space.reserve";
const MAGIC: &[u8] = b"tlevel-r: space kept for when the disk is full; safe to remove\n";
/// What stays of the file when its space is given up: one block, which has the header.
const HEADER_BYTES: u64 = 4096;
const STEP_BYTES: u64 = 64 << 10;
/// Enough for a few small files.
pub(crate) const LEAST_BYTES: u64 = 256 << 10;
pub(crate) const MOST_BYTES: u64 = 4 << 20;

#[derive(Debug, Default)]
pub(crate) struct Reserve {
    /// One for each disk.
    parts: Mutex<Vec<Part>>,
    /// Whether some part may be less than whole.
    is_short: AtomicBool,
    spenders: Arc<AtomicU64>,
    has_met_full_disk: AtomicBool,
}

#[derive(Debug)]
struct Part {
    disk: Arc<dyn Disk>,
    directory: PathBuf,
    bytes: u64,
}

/// While this lives, the space that was given up is not taken back.
pub(crate) struct Spending(Arc<AtomicU64>);

impl Drop for Spending {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Reserve {
    /// Keeps `bytes` in `directory`, from the next [`Self::refill`] on.
    pub fn add(&self, disk: Arc<dyn Disk>, directory: &Path, bytes: u64) {
        let bytes = bytes.max(disk.working_bytes());
        self.parts.lock().push(Part { disk, directory: directory.to_owned(), bytes });
        self.is_short.store(true, Relaxed);
    }

    #[inline]
    pub fn is_short(&self) -> bool {
        self.is_short.load(Relaxed)
    }

    /// Gives the space back to the file system.
    pub fn spend(&self) -> Spending {
        let parts = self.parts.lock();
        self.spenders.fetch_add(1, Relaxed);
        for part in parts.iter() {
            self.is_short.store(true, Relaxed);
            if let Err(error) = part.empty() {
                log::warn!("cannot free the space in {:?}: {error}", part.path());
            }
        }
        Spending(self.spenders.clone())
    }

    pub fn note_full_disk(&self) {
        self.has_met_full_disk.store(true, Relaxed);
    }

    /// Whether a disk has so little room that even small writes may fail.
    pub fn is_needed(&self) -> bool {
        // A full Btrfs still reports a mebibyte or so, which it will not give out.
        let has_met_full_disk = self.has_met_full_disk.load(Relaxed);
        let is_low = |part: &Part| {
            let least = if has_met_full_disk { 2 * part.bytes } else { part.bytes / 2 };
            // If the disk cannot say, the work that follows finds out.
            part.disk.free_bytes(&part.directory).is_ok_and(|free| free < least)
        };
        self.parts.lock().iter().any(is_low)
    }

    pub fn spend_if_needed(&self) -> Option<Spending> {
        self.is_needed().then(|| self.spend())
    }

    /// Takes the space again, or as much as there is. Fails unless that makes the reserve whole.
    pub fn refill(&self) -> Result<()> {
        let parts = self.parts.lock();
        for part in parts.iter().filter(|_| self.is_short()) {
            match part.fill(self.spenders.load(Relaxed) > 0) {
                // Where there can be no reserve, updates go on without one.
                Err(error)
                    if matches!(error.kind(), AlreadyExists | FileTooLarge | PermissionDenied) =>
                {
                    log::info!("cannot keep space in {:?}: {error}", part.path());
                }
                filled => filled.map_err(IoFailure::of("reserve space in", &part.directory))?,
            }
        }
        self.is_short.store(false, Relaxed);
        Ok(())
    }

    /// As [`Self::refill`], but succeeds even if the reserve is left short.
    pub fn top_up(&self) -> Result<()> {
        match self.refill() {
            Err(Error::DiskFull(_)) => Ok(()),
            filled => filled,
        }
    }

    /// Lets go of the directories, which the next owner may be using.
    pub fn forget(&self) {
        self.parts.lock().clear();
    }
}

impl Part {
    fn path(&self) -> PathBuf {
        self.directory.join(NAME)
    }

    /// `None` if there is no such file.
    fn open(&self) -> io::Result<Option<Arc<dyn File>>> {
        match draft::starts_with(&*self.disk, &self.path(), MAGIC) {
            Err(error) if error.kind() == NotFound => Ok(None),
            Ok(false) => Err(io::Error::new(AlreadyExists, "it is someone else's file")),
            found => found.and_then(|_| self.disk.open(&self.path(), Access::Write)).map(Some),
        }
    }

    fn empty(&self) -> io::Result<()> {
        match self.open()? {
            Some(file) if file.size()? > HEADER_BYTES => file.truncate(HEADER_BYTES),
            _ => Ok(()),
        }
    }

    fn fill(&self, is_being_spent: bool) -> io::Result<()> {
        let create =
            || draft::replace(&*self.disk, &self.path(), |file| file.write_all_at(MAGIC, 0));
        let file = self.open()?.map_or_else(create, Ok)?;
        let size = file.size()?;
        if is_being_spent {
            // Only if that leaves as much again for those who are spending it.
            let missing = (2 * self.bytes).saturating_sub(size);
            // A failing allocation briefly takes all the free space, which would fail other writes.
            if self.disk.free_bytes(&self.directory).is_ok_and(|free| free < missing) {
                return Err(tlevel_disk::disk_full());
            }
            let taken = file.allocate(2 * self.bytes);
            return file.truncate(if taken.is_ok() { self.bytes } else { size }).and(taken);
        }
        if size >= self.bytes || file.allocate(self.bytes).is_ok() {
            return Ok(());
        }
        // Take what space is left, before other programs do.
        let steps =
            (file.size()?.next_multiple_of(STEP_BYTES)..self.bytes).step_by(STEP_BYTES as usize);
        steps.chain([self.bytes]).try_for_each(|size| file.allocate(size))
    }
}
