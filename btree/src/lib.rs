//! The data file's pages: a copy-on-write B+tree in a bounded cache. Keys and values are bytes
//! here, and nothing is known of transactions or the journal.
//!
//! This crate is internal to tlevel. Only what the `tlevel` crate re-exports is promised to stay.

// Names and comments that give reasons serve here, as they do inside any one crate.
#![allow(missing_docs)]

mod cache;
pub mod chain;
pub mod check;
mod error;
pub mod file;
pub mod free_map;
pub mod frozen;
pub mod page;
pub mod pager;
mod prefetch;
pub mod readable;
pub mod scratch;
mod span;
#[cfg(any(test, feature = "testing"))]
#[allow(clippy::unwrap_used)]
pub mod testing;
#[cfg(test)]
mod tests;
pub mod tree;
pub mod values;

pub use cache::{Frozen, SharedCache};
pub use error::{Error, Need, Result};
pub use pager::Kept;
pub use span::{AFTER_CHILDREN, BEFORE_CHILDREN, Direction, Span};

/// The longest key.
pub const MAX_KEY_BYTES: usize = 1536;
/// The longest value.
pub const MAX_VALUE_BYTES: usize = 16 << 20;
