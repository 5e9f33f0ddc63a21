//! A file of an overlay: the blocks that were written, over those of the base.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::sync::Mutex;

use super::scratch::{BLOCK_BYTES, Block, Scratch, Slot};
use crate::{Access, Disk, File, FileId, Metadata};

const BLOCK: u64 = BLOCK_BYTES as u64;

/// What all handles to one file share.
#[derive(Debug)]
pub(super) struct Changes {
    /// Each handle opens the base's file anew, so that its lock ends with it.
    base: Option<(Arc<dyn Disk>, PathBuf)>,
    id: FileId,
    scratch: Arc<Scratch>,
    content: Mutex<Content>,
}

#[derive(Debug, Default)]
struct Content {
    size: u64,
    /// How much of the base's file shows. A truncation hides the rest for good.
    showing: u64,
    blocks: BTreeMap<u64, Slot>,
}

impl Changes {
    pub fn new(scratch: Arc<Scratch>) -> Arc<Self> {
        Arc::new(Self { base: None, id: FileId::default(), scratch, content: Mutex::default() })
    }

    pub fn over(disk: Arc<dyn Disk>, path: &Path, scratch: Arc<Scratch>) -> io::Result<Arc<Self>> {
        let Metadata { id, bytes, .. } = disk.open(path, Access::Read)?.metadata()?;
        let content = Mutex::new(Content { size: bytes, showing: bytes, blocks: BTreeMap::new() });
        Ok(Arc::new(Self { base: Some((disk, path.to_owned())), id, scratch, content }))
    }

    pub fn metadata(&self) -> Metadata {
        let bytes = self.content.lock().size;
        Metadata { id: self.id, is_file: true, is_symlink: false, links: 1, bytes }
    }
}

#[derive(Debug)]
pub(super) struct OverlayFile {
    changes: Arc<Changes>,
    base: Option<Arc<dyn File>>,
    keeps_locks: bool,
}

impl OverlayFile {
    pub fn open(changes: Arc<Changes>, keeps_locks: bool) -> io::Result<Self> {
        let base = changes.base.as_ref().map(|(disk, path)| disk.open(path, Access::Read));
        Ok(Self { base: base.transpose()?, changes, keeps_locks })
    }

    /// Fills `buffer` from the base, with zeros where that has nothing.
    fn read_base(&self, content: &Content, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let showing = content.showing.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let read = |base: &Arc<dyn File>| base.read_fully_at(&mut buffer[..showing], offset);
        let count = self.base.as_ref().map_or(Ok(0), read)?;
        buffer[count..].fill(0);
        Ok(())
    }

    fn change_block(
        &self,
        content: &mut Content,
        number: u64,
        change: impl FnOnce(&mut Block),
    ) -> io::Result<()> {
        let (slot, mut block) = (content.blocks.get(&number).copied(), [0; BLOCK_BYTES]);
        match slot {
            Some(slot) => self.changes.scratch.read(slot, &mut block)?,
            None => self.read_base(content, &mut block, number * BLOCK)?,
        }
        change(&mut block);
        content.blocks.insert(number, self.changes.scratch.write(slot, &block)?);
        Ok(())
    }
}

impl File for OverlayFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let content = self.changes.content.lock();
        let wanted = content.size.saturating_sub(offset).min(buffer.len() as u64);
        let count = match content.blocks.range(offset / BLOCK..).next() {
            Some((number, slot)) if *number == offset / BLOCK => {
                let (mut block, within) = ([0; BLOCK_BYTES], offset % BLOCK);
                self.changes.scratch.read(*slot, &mut block)?;
                let count = wanted.min(BLOCK - within) as usize;
                buffer[..count].copy_from_slice(&block[within as usize..][..count]);
                return Ok(count);
            }
            Some((next, _)) => wanted.min(next * BLOCK - offset) as usize,
            None => wanted as usize,
        };
        self.read_base(&content, &mut buffer[..count], offset).map(|()| count)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let (mut content, within) = (self.changes.content.lock(), (offset % BLOCK) as usize);
        let bytes = &bytes[..bytes.len().min(BLOCK_BYTES - within)];
        self.change_block(&mut content, offset / BLOCK, |block| {
            block[within..][..bytes.len()].copy_from_slice(bytes);
        })?;
        content.size = content.size.max(offset.saturating_add(bytes.len() as u64));
        Ok(bytes.len())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.changes.metadata().bytes)
    }

    fn metadata(&self) -> io::Result<Metadata> {
        Ok(self.changes.metadata())
    }

    fn allocate(&self, size: u64) -> io::Result<()> {
        let mut content = self.changes.content.lock();
        content.size = content.size.max(size);
        Ok(())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let mut content = self.changes.content.lock();
        (content.size, content.showing) = (size, content.showing.min(size));
        drop(content.blocks.split_off(&size.div_ceil(BLOCK)));
        if !content.blocks.contains_key(&(size / BLOCK)) {
            return Ok(());
        }
        let kept = (size % BLOCK) as usize;
        self.change_block(&mut content, size / BLOCK, |block| block[kept..].fill(0))
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn start_writeback(&self, _offset: u64, _length: u64) {}

    fn try_lock(&self) -> io::Result<bool> {
        self.try_lock_shared()
    }

    fn try_lock_shared(&self) -> io::Result<bool> {
        let is_free = self.base.as_ref().map_or(Ok(true), |base| base.try_lock_shared())?;
        if !self.keeps_locks {
            self.unlock();
        }
        Ok(is_free)
    }

    fn try_claim(&self) -> io::Result<bool> {
        self.base.as_ref().filter(|_| self.keeps_locks).map_or(Ok(true), |base| base.try_claim())
    }

    fn unlock(&self) {
        self.base.iter().for_each(|base| base.unlock());
    }
}
