//! Lists and tables of numbers that can outgrow memory.

use tlevel_btree::scratch::ScratchMap;
use tlevel_journal::{Address, Timestamp};

use super::find::Target;
use crate::data::error::Result;
use crate::history::trail::Trail;

/// The memory of a map whose entries are small, or are read in order. A unit test spills at once.
pub(super) const SMALL_MAP_BYTES: u64 = if cfg!(test) { 64 << 10 } else { 2 << 20 };

pub(super) fn pack<const N: usize>(numbers: [u64; N]) -> Vec<u8> {
    numbers.map(u64::to_be_bytes).as_flattened().to_vec()
}

/// The numbers at the start of what [`pack`] began, and the rest.
#[inline]
pub(super) fn unpack<const N: usize>(bytes: &[u8]) -> ([u64; N], &[u8]) {
    let (numbers, rest) = bytes.split_at(bytes.len().min(8 * N));
    let numbers = numbers.as_chunks().0;
    (std::array::from_fn(|at| numbers.get(at).map_or(0, |it| u64::from_be_bytes(*it))), rest)
}

/// Rows of `N` numbers, which are read in order, in either direction.
pub(super) struct Rows<const N: usize> {
    blocks: ScratchMap,
    len: u64,
    /// The rows after the last whole block.
    tail: Vec<u8>,
}

impl<const N: usize> Default for Rows<N> {
    fn default() -> Self {
        Self { blocks: ScratchMap::new(SMALL_MAP_BYTES), len: 0, tail: Vec::new() }
    }
}

impl<const N: usize> Rows<N> {
    /// So that a block stays in its leaf.
    const PER_BLOCK: u64 = 2560 / (8 * N as u64);

    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn push(&mut self, row: [u64; N]) -> Result<()> {
        self.tail.extend_from_slice(row.map(u64::to_be_bytes).as_flattened());
        self.len += 1;
        if self.len.is_multiple_of(Self::PER_BLOCK) {
            self.blocks.put(&(self.len / Self::PER_BLOCK - 1).to_be_bytes(), Some(&self.tail))?;
            self.tail.clear();
        }
        Ok(())
    }

    #[inline]
    pub fn get(&mut self, index: u64) -> Result<[u64; N]> {
        let block = match index / Self::PER_BLOCK {
            last if last == self.len / Self::PER_BLOCK => &self.tail[..],
            number => self.blocks.get(&number.to_be_bytes())?.unwrap_or_default(),
        };
        Ok(unpack(block.get((index % Self::PER_BLOCK) as usize * 8 * N..).unwrap_or_default()).0)
    }
}

#[derive(Default)]
pub(super) struct Targets(Rows<4>);

impl Targets {
    pub fn len(&self) -> u64 {
        self.0.len()
    }

    #[inline]
    pub fn push(&mut self, Target { trail, time, ascends }: &Target) -> Result<()> {
        let time = time.unix_micros() as u64;
        self.0.push([trail.first.get(), trail.last.get(), time, u64::from(*ascends)])
    }

    #[inline]
    pub fn get(&mut self, index: u64) -> Result<Target> {
        let [first, last, time, ascends] = self.0.get(index)?;
        let trail = Trail { first: Address::new(first), last: Address::new(last) };
        Ok(Target { trail, time: Timestamp::from_unix_micros(time as i64), ascends: ascends > 0 })
    }
}

/// From one address to another.
pub(super) struct AddressMap(ScratchMap);

impl Default for AddressMap {
    fn default() -> Self {
        Self(ScratchMap::new(SMALL_MAP_BYTES))
    }
}

impl AddressMap {
    pub fn insert(&mut self, from: Address, to: Address) -> Result<()> {
        Ok(self.0.put(&from.get().to_be_bytes(), Some(&to.get().to_be_bytes()))?)
    }

    #[inline]
    pub fn get(&mut self, from: Address) -> Result<Option<Address>> {
        let found = self.0.get(&from.get().to_be_bytes())?;
        Ok(found.map(|bytes| Address::new(unpack::<1>(bytes).0[0])))
    }
}
