//! The data file: a copy-on-write B+tree in a bounded cache. It knows nothing of transactions.

mod cache;
pub(crate) mod chain;
pub(crate) mod check;
pub(crate) mod file;
pub(crate) mod free_map;
pub(crate) mod frozen;
pub(crate) mod header;
pub(crate) mod page;
pub(crate) mod pager;
mod prefetch;
#[cfg(test)]
mod tests;
pub(crate) mod tree;

pub(crate) use cache::{Frozen, SharedCache};
pub(crate) use pager::Kept;
