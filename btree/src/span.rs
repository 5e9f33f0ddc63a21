//! Ranges of keys.

/// Callers never extend a key with either of these bytes, so they enclose all that extends it.
pub const BEFORE_CHILDREN: u8 = 0x00;
pub const AFTER_CHILDREN: u8 = 0xff;

/// Which way to go through the keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Towards later keys.
    Forward,
    /// Towards earlier keys.
    Backward,
}

/// The keys from `low` on and below `high`.
#[derive(Clone, Debug)]
pub struct Span {
    pub low: Vec<u8>,
    pub high: Vec<u8>,
}

fn followed_by(key: &[u8], byte: u8) -> Vec<u8> {
    [key, &[byte]].concat()
}

impl Span {
    /// A node without its descendants.
    pub fn node(key: &[u8]) -> Self {
        Self { low: key.to_vec(), high: followed_by(key, BEFORE_CHILDREN) }
    }

    /// A key and those that extend it. The empty key stands for all.
    #[inline]
    pub fn subtree(key: &[u8]) -> Self {
        Self { low: key.to_vec(), high: followed_by(key, AFTER_CHILDREN) }
    }

    #[inline]
    pub fn descendants(key: &[u8]) -> Self {
        Self { low: followed_by(key, BEFORE_CHILDREN), high: followed_by(key, AFTER_CHILDREN) }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.low >= self.high
    }

    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.low < other.high && other.low < self.high
    }

    /// Leaves out `key`, and all that comes before it in `direction`.
    #[inline]
    pub fn pass(&mut self, key: &[u8], direction: Direction) {
        match direction {
            Direction::Forward => self.low = followed_by(key, BEFORE_CHILDREN),
            Direction::Backward => self.high = key.to_vec(),
        }
    }
}
