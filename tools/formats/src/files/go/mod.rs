//! GO: two header lines, then a line with a reference and a line with its value, for each node.
//!
//! Values are not quoted, so only its place tells one from a reference.

mod read;
#[cfg(test)]
mod tests;
mod write;

pub(super) use read::Reader;
pub(super) use write::Writer;
