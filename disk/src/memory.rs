//! A disk in memory, for one database. It has the machine's own clock and randomness.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::sync::{Monitor, Mutex, RwLock, now};
use crate::{Access, Disk, File, FileId, Metadata, RealDisk, Watch};

/// Files that last as long as it does. A file is known by its path, so each needs to be spelled one
/// way, and only files can be renamed.
#[derive(Clone, Debug, Default)]
pub struct MemoryDisk {
    names: Arc<Mutex<Names>>,
    writes: Arc<Writes>,
}

#[derive(Debug, Default)]
struct Names {
    entries: BTreeMap<PathBuf, Arc<Entry>>,
    last_number: u64,
}

/// A file or a directory.
#[derive(Debug)]
struct Entry {
    number: u64,
    is_file: bool,
    content: RwLock<Content>,
    writes: Arc<Writes>,
}

#[derive(Debug, Default)]
struct Content {
    /// Zeros follow them, up to the size, and take no memory.
    bytes: Vec<u8>,
    size: u64,
}

/// How many there have been.
type Writes = Monitor<u64>;

impl MemoryDisk {
    fn find(&self, path: &Path) -> io::Result<Arc<Entry>> {
        Ok(self.names.lock().entries.get(path).ok_or(ErrorKind::NotFound)?.clone())
    }

    fn create(&self, path: &Path, is_file: bool) -> io::Result<Arc<Entry>> {
        let mut names = self.names.lock();
        if names.entries.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        names.last_number += 1;
        let (number, writes) = (names.last_number, self.writes.clone());
        let entry = Arc::new(Entry { number, is_file, content: RwLock::default(), writes });
        names.entries.insert(path.to_owned(), entry.clone());
        Ok(entry)
    }
}

impl Disk for MemoryDisk {
    fn hold(&self, _: &Path, _: Option<&OsStr>) -> io::Result<Arc<dyn Disk>> {
        Ok(Arc::new(self.clone()))
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        self.find(path)?.metadata()
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>> {
        match if access == Access::Create { self.create(path, true) } else { self.find(path) }? {
            entry if entry.is_file => Ok(entry),
            _ => Err(ErrorKind::IsADirectory.into()),
        }
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.create(path, false).map(drop)
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        if self.find(directory)?.is_file {
            return Err(ErrorKind::NotADirectory.into());
        }
        let names = self.names.lock();
        let within = names.entries.keys().filter(|path| path.parent() == Some(directory));
        Ok(within.filter_map(|path| path.file_name()).map(OsStr::to_owned).collect())
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let entries = &mut self.names.lock().entries;
        let entry = entries.remove(from).ok_or(ErrorKind::NotFound)?;
        entries.insert(to.to_owned(), entry);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        Ok(self.names.lock().entries.remove(path).map(drop).ok_or(ErrorKind::NotFound)?)
    }

    fn sync_dir(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.find(path).map(|_| path.to_owned())
    }

    fn free_bytes(&self, _: &Path) -> io::Result<u64> {
        Ok(isize::MAX as u64)
    }

    fn watch(&self, _: &[&Path]) -> io::Result<Box<dyn Watch>> {
        Ok(Box::new(Watcher { seen: *self.writes.lock(), writes: self.writes.clone() }))
    }

    fn now_micros(&self) -> i64 {
        RealDisk::default().now_micros()
    }

    fn coarse_now_micros(&self) -> i64 {
        RealDisk::default().coarse_now_micros()
    }

    fn random(&self) -> io::Result<u64> {
        RealDisk::default().random()
    }

    fn process(&self) -> (u32, String) {
        RealDisk::default().process()
    }
}

impl File for Entry {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let content = self.content.read();
        let count = content.size.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let stored = usize::try_from(offset).ok().and_then(|start| content.bytes.get(start..));
        let stored = stored.map_or(&[][..], |stored| &stored[..stored.len().min(count)]);
        buffer[..stored.len()].copy_from_slice(stored);
        buffer[stored.len()..count].fill(0);
        Ok(count)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let end = usize::try_from(offset).ok().and_then(|start| start.checked_add(bytes.len()));
        let (end, mut content) = (end.ok_or(ErrorKind::FileTooLarge)?, self.content.write());
        if let Some(missing) = end.checked_sub(content.bytes.len()) {
            content.bytes.try_reserve(missing)?;
            content.bytes.resize(end, 0);
        }
        content.bytes[end - bytes.len()..end].copy_from_slice(bytes);
        content.size = content.size.max(end as u64);
        drop(content);
        *self.writes.lock() += 1;
        self.writes.notify_all();
        Ok(bytes.len())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.content.read().size)
    }

    fn metadata(&self) -> io::Result<Metadata> {
        let (id, bytes) = (FileId { device: 0, number: self.number.into() }, self.size()?);
        Ok(Metadata { id, is_file: self.is_file, is_symlink: false, links: 1, bytes })
    }

    fn allocate(&self, size: u64) -> io::Result<()> {
        let mut content = self.content.write();
        content.size = content.size.max(size);
        Ok(())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let mut content = self.content.write();
        content.bytes.truncate(usize::try_from(size).unwrap_or(usize::MAX));
        content.bytes.shrink_to_fit();
        content.size = size;
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn start_writeback(&self, _offset: u64, _length: u64) {}

    // Nobody else can reach the disk.
    fn try_lock(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn try_lock_shared(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn try_claim(&self) -> io::Result<bool> {
        Ok(true)
    }

    fn unlock(&self) {}
}

#[derive(Debug)]
struct Watcher {
    writes: Arc<Writes>,
    seen: u64,
}

impl Watch for Watcher {
    fn wait(&mut self, timeout: Duration) -> io::Result<()> {
        let mut count = self.writes.lock();
        if *count == self.seen {
            count = self.writes.wait(count, now().checked_add(timeout));
        }
        self.seen = *count;
        Ok(())
    }
}
