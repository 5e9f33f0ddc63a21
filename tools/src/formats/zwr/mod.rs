//! ZWR: two header lines, then one `^name(subscripts)=value` a line.

pub(crate) mod line;
mod node;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub(super) use node::{Node, is_reference};
pub(super) use read::{Reader, is_prompt};
pub use write::{Writer, push_string};
pub(super) use write::{label_and_time, push_reference};

/// The end of the first header line in a UTF-8 file.
pub(super) const UTF8_MARK: &str = "UTF-8";
/// The end of the second header line.
pub(super) const FORMAT_MARK: &str = "ZWR";

/// What the characters of a ZWR file stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Charset {
    /// Valid UTF-8 throughout: $C(n) is a code point and $ZCH(n) a byte
    Utf8,
    /// Bytes, as GT.M writes them in M mode: $C(n) is a byte
    M,
}
