//! Where an overlay keeps the blocks that were written: in memory, and then in a temporary file.

use std::fs;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::sync::Mutex;

pub(super) const BLOCK_BYTES: usize = 4096;
/// 16 MiB.
const BLOCKS_IN_MEMORY: u64 = 4096;

pub(super) type Block = [u8; BLOCK_BYTES];

/// The place of one block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot(u64);

#[derive(Debug, Default)]
pub(super) struct Scratch(Mutex<Blocks>);

#[derive(Debug, Default)]
struct Blocks {
    count: u64,
    memory: Vec<Block>,
    file: Option<fs::File>,
}

impl Blocks {
    fn file_at(&mut self, Slot(index): Slot) -> io::Result<&mut fs::File> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let file = self.file.insert(file);
        file.seek(SeekFrom::Start((index - BLOCKS_IN_MEMORY) * BLOCK_BYTES as u64))?;
        Ok(file)
    }
}

impl Scratch {
    pub fn read(&self, slot: Slot, block: &mut Block) -> io::Result<()> {
        let mut blocks = self.0.lock();
        if slot.0 < BLOCKS_IN_MEMORY {
            *block = blocks.memory[slot.0 as usize];
            return Ok(());
        }
        blocks.file_at(slot).and_then(|file| file.read_exact(block)).map_err(in_temporary_file)
    }

    /// Stores a block in `slot`, or else in a new one.
    pub fn write(&self, slot: Option<Slot>, block: &Block) -> io::Result<Slot> {
        let mut blocks = self.0.lock();
        let slot = slot.unwrap_or(Slot(blocks.count));
        if slot.0 >= BLOCKS_IN_MEMORY {
            let written = blocks.file_at(slot).and_then(|file| file.write_all(block));
            written.map_err(in_temporary_file)?;
        } else if slot.0 == blocks.count {
            blocks.memory.push(*block);
        } else {
            blocks.memory[slot.0 as usize] = *block;
        }
        blocks.count = blocks.count.max(slot.0 + 1);
        Ok(slot)
    }
}

fn in_temporary_file(error: io::Error) -> io::Error {
    let place = std::env::temp_dir();
    io::Error::new(error.kind(), format!("{error}, in the temporary directory {place:?} (TMPDIR)"))
}
