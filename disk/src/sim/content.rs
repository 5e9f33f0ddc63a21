//! One file's bytes: what the disk holds, and what the operating system's cache shows over it.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use super::chance::{Chance, Fate, Pattern};

pub(super) const SECTOR_BYTES: u64 = 512;
const BLOCK_BYTES: u64 = 4096;
const ZEROS: [u8; BLOCK_BYTES as usize] = [0; BLOCK_BYTES as usize];

/// Shared between forks until one of them changes it.
type Block = Arc<[u8; BLOCK_BYTES as usize]>;
/// Blocks by number. A missing block is zeros, and so is everything past the file's end.
type Blocks = BTreeMap<u64, Block>;

#[derive(Clone)]
enum Change {
    Write { offset: u64, bytes: Arc<[u8]> },
    Grow(Range<u64>),
    Shrink(u64),
}

impl Change {
    fn steps(&self) -> usize {
        match self {
            Self::Write { offset, bytes } => pieces(*offset, bytes.len(), SECTOR_BYTES).count(),
            Self::Grow(_) | Self::Shrink(_) => 1,
        }
    }
}

/// What is left when the power is off.
#[derive(Clone, Default)]
struct Platter {
    blocks: Arc<Blocks>,
    size: u64,
}

impl Platter {
    fn write(&mut self, offset: u64, bytes: &[u8]) {
        write_blocks(Arc::make_mut(&mut self.blocks), offset, bytes, |_| None);
    }

    fn shrink(&mut self, size: u64) {
        self.size = self.size.min(size);
        clip_blocks(Arc::make_mut(&mut self.blocks), size);
    }

    fn apply(&mut self, change: &Change) {
        match change {
            Change::Write { offset, bytes } => self.write(*offset, bytes),
            Change::Grow(span) => self.size = self.size.max(span.end),
            Change::Shrink(size) => self.shrink(*size),
        }
    }

    /// Applies as much of `change` as its steps' fates allow.
    fn apply_partly(&mut self, change: &Change, fates: &[Fate], chance: &mut Chance) {
        match (change, fates) {
            (Change::Write { offset, bytes }, _) => {
                for ((at, part), fate) in pieces(*offset, bytes.len(), SECTOR_BYTES).zip(fates) {
                    match fate {
                        Fate::Kept => self.write(at, &bytes[part]),
                        Fate::Lost => {}
                        Fate::Torn => {
                            let garbage = &mut [0; SECTOR_BYTES as usize][..part.len()];
                            chance.fill(garbage);
                            self.write(at, garbage);
                        }
                    }
                }
            }
            (_, [Fate::Kept]) => self.apply(change),
            (Change::Grow(span), [Fate::Torn]) => {
                let reached = span.start + chance.below(span.end - span.start);
                self.size = self.size.max(span.start.max(reached - reached % SECTOR_BYTES));
            }
            _ => {}
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Content {
    platter: Platter,
    /// The blocks that may differ from the platter's.
    cached: Blocks,
    size: u64,
    /// The platter's blocks below this number show through the cache; a truncation hides the rest.
    showing: u64,
    unsynced: Vec<Change>,
    /// The cache holds writes that will never reach the platter, so a sync must not empty it.
    diverged: bool,
    /// The next sync reports an earlier one's failure.
    pub owes_error: bool,
}

impl Content {
    pub fn size(&self) -> u64 {
        self.size
    }

    /// How many of `wanted` bytes exist at `offset`.
    pub fn available(&self, offset: u64, wanted: usize) -> usize {
        self.size.saturating_sub(offset).min(wanted as u64) as usize
    }

    fn block(&self, number: u64) -> Option<&Block> {
        let beneath = || self.platter.blocks.get(&number).filter(|_| number < self.showing);
        self.cached.get(&number).or_else(beneath)
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) {
        for (at, part) in pieces(offset, buffer.len(), BLOCK_BYTES) {
            let block = self.block(at / BLOCK_BYTES).map_or(&ZEROS, |block| block);
            let bytes = &block[(at % BLOCK_BYTES) as usize..][..part.len()];
            buffer[part].copy_from_slice(bytes);
        }
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        self.grow(offset + bytes.len() as u64);
        write_blocks(&mut self.cached, offset, bytes, |number| {
            let beneath = self.platter.blocks.get(&number);
            beneath.filter(|_| number < self.showing).cloned()
        });
        let bytes = bytes.into();
        self.unsynced.push(Change::Write { offset, bytes });
    }

    pub fn grow(&mut self, size: u64) {
        if size > self.size {
            self.unsynced.push(Change::Grow(self.size..size));
            self.size = size;
        }
    }

    pub fn resize(&mut self, size: u64) {
        if size >= self.size {
            return self.grow(size);
        }
        let last = size / BLOCK_BYTES;
        if let Some(block) = self.block(last).cloned() {
            self.cached.insert(last, block);
        }
        clip_blocks(&mut self.cached, size);
        self.showing = self.showing.min(last);
        self.size = size;
        self.unsynced.push(Change::Shrink(size));
    }

    pub fn sync(&mut self) {
        for change in self.unsynced.drain(..) {
            self.platter.apply(&change);
        }
        if !self.diverged {
            self.revert_cache();
        }
    }

    /// Makes the oldest changes durable and leaves at least the newest one unsynced.
    pub fn sync_partly(&mut self, chance: &mut Chance) {
        for change in self.unsynced.drain(..chance.index(self.unsynced.len())) {
            self.platter.apply(&change);
        }
    }

    /// Marks the unsynced writes clean without storing them.
    pub fn drop_pages(&mut self) {
        self.unsynced.retain(|change| !matches!(change, Change::Write { .. }));
        self.diverged = true;
    }

    pub fn revert_cache(&mut self) {
        self.cached.clear();
        self.unsynced.clear();
        self.size = self.platter.size;
        self.showing = u64::MAX;
        self.diverged = false;
    }

    pub fn lose_power(&mut self, pattern: Pattern, chance: &mut Chance) {
        let changes = mem::take(&mut self.unsynced);
        if !changes.is_empty() {
            let fates = pattern.fates(changes.iter().map(Change::steps).sum(), chance);
            let mut remaining = &fates[..];
            for change in &changes {
                let (own, later) = remaining.split_at(change.steps());
                self.platter.apply_partly(change, own, chance);
                remaining = later;
            }
            // Sectors may have landed beyond a length that did not.
            self.platter.shrink(self.platter.size);
        }
        self.owes_error = false;
        self.revert_cache();
    }

    /// Hashes what a reader sees, whichever way the zeros in it came about.
    pub fn digest(&self, hasher: &mut impl Hasher) {
        self.size.hash(hasher);
        let beneath = self.platter.blocks.range(..self.showing);
        let visible: BTreeMap<_, _> = beneath.chain(&self.cached).collect();
        for numbered in visible.into_iter().filter(|(_, block)| ***block != ZEROS) {
            numbered.hash(hasher);
        }
    }
}

/// Splits a run of bytes at the multiples of `unit`, into file offsets and ranges within the run.
fn pieces(offset: u64, length: usize, unit: u64) -> impl Iterator<Item = (u64, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (start, at) = (done, offset + done as u64);
        done = length.min(start + (unit - at % unit) as usize);
        (start < length).then_some((at, start..done))
    })
}

fn write_blocks(
    blocks: &mut Blocks,
    offset: u64,
    bytes: &[u8],
    beneath: impl Fn(u64) -> Option<Block>,
) {
    for (at, part) in pieces(offset, bytes.len(), BLOCK_BYTES) {
        let number = at / BLOCK_BYTES;
        let fresh = || beneath(number).unwrap_or_else(|| Arc::new(ZEROS));
        let block = Arc::make_mut(blocks.entry(number).or_insert_with(fresh));
        block[(at % BLOCK_BYTES) as usize..][..part.len()].copy_from_slice(&bytes[part]);
    }
}

fn clip_blocks(blocks: &mut Blocks, size: u64) {
    drop(blocks.split_off(&size.div_ceil(BLOCK_BYTES)));
    if let Some(last) = blocks.get_mut(&(size / BLOCK_BYTES)) {
        Arc::make_mut(last)[(size % BLOCK_BYTES) as usize..].fill(0);
    }
}
