//! A node, as a scan gives it.

use super::key::Key;

/// A key and its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// The node's key.
    pub key: Key,
    /// The node's value.
    pub value: Vec<u8>,
}
