//! ZWR: two header lines, then one `^name(subscripts)=value` a line.

mod node;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub(super) use node::{Node, is_reference};
pub(super) use read::{Reader, is_prompt};
pub use write::Writer;
pub(super) use write::{label_and_time, push_reference};

pub use crate::text::{Charset, push_string};

/// The end of the first header line in a UTF-8 file.
pub(super) const UTF8_MARK: &str = "UTF-8";
/// The end of the second header line.
pub(super) const FORMAT_MARK: &str = "ZWR";
