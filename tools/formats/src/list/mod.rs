//! `$LIST` values: their items, their bytes, and their text, `$lb(...)`.
//!
//! A list is its items end to end, so the empty string is the list of none.

mod codec;
mod item;
mod parse;
mod show;
#[cfg(test)]
mod tests;

pub use codec::{NotAList, encode, is_list, items, split_first};
pub use item::Item;
pub use parse::parse;
pub use show::{literal, show};

/// How deep `$lb(...)` text may nest. A deeper list is shown as an M string.
pub const MAX_NESTING: usize = 32;
