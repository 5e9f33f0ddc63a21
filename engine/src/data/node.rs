//! A node, as a scan gives it.

use super::key::Key;

/// A key and its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// Where it is.
    pub key: Key,
    /// What it holds.
    pub value: Vec<u8>,
}
