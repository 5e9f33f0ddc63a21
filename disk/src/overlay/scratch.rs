//! Where an overlay keeps the blocks that were written: in memory, and then in a temporary file.

use std::io;

use crate::sync::Mutex;
use crate::{File, TemporaryFile};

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
    file: TemporaryFile,
}

impl Slot {
    fn offset_in_file(self) -> u64 {
        (self.0 - BLOCKS_IN_MEMORY) * BLOCK_BYTES as u64
    }
}

impl Scratch {
    pub fn read(&self, slot: Slot, block: &mut Block) -> io::Result<()> {
        let blocks = self.0.lock();
        if slot.0 < BLOCKS_IN_MEMORY {
            *block = blocks.memory[slot.0 as usize];
            return Ok(());
        }
        match blocks.file.read_fully_at(block, slot.offset_in_file())? {
            BLOCK_BYTES => Ok(()),
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    /// Stores a block in `slot`, or else in a new one.
    pub fn write(&self, slot: Option<Slot>, block: &Block) -> io::Result<Slot> {
        let mut blocks = self.0.lock();
        let slot = slot.unwrap_or(Slot(blocks.count));
        if slot.0 >= BLOCKS_IN_MEMORY {
            blocks.file.write_all_at(block, slot.offset_in_file())?;
        } else if slot.0 == blocks.count {
            blocks.memory.push(*block);
        } else {
            blocks.memory[slot.0 as usize] = *block;
        }
        blocks.count = blocks.count.max(slot.0 + 1);
        Ok(slot)
    }
}
