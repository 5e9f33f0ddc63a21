//! The file formats of import and export. Each is a [`NodeReader`] and a [`NodeWriter`], chosen here.

pub(crate) mod error;
mod input;
mod transcode;
pub mod zwr;

use std::io::{self, Write};

use tlevel::Key;

pub use error::ReadError;
pub use input::Input;

/// The formats that can be written.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Format {
    /// One ref=value a line, as GT.M and YottaDB extract it
    Zwr,
}

/// A key and its value, borrowed from a reader until its next step.
pub type NodeRef<'a> = (&'a Key, &'a [u8]);

/// A stream of the nodes in a file.
pub trait NodeReader {
    /// The next node, which is within the database's limits, or `None` at the end.
    fn next_node(&mut self) -> Result<Option<NodeRef<'_>>, ReadError>;

    /// The line on which the latest node ended.
    fn line_number(&self) -> u64;

    /// Something that the user should know about the nodes read so far.
    fn notice(&self) -> Option<String>;
}

/// Takes nodes in collation order and writes them as a file.
pub trait NodeWriter {
    /// Adds a node. It may stay in a buffer until [`finish`](NodeWriter::finish).
    fn write_node(&mut self, key: &Key, value: &[u8]) -> io::Result<()>;

    /// Ends the file and flushes it.
    fn finish(&mut self) -> io::Result<()>;
}

/// A reader for the format that the start of `input` shows.
pub fn reader<'a>(input: Input<'a>) -> Result<Box<dyn NodeReader + 'a>, ReadError> {
    let head = input.head().trim_ascii_start();
    let foreign = if head.starts_with(b"\x1F\x8B") {
        "it is compressed with gzip; unpack it first"
    } else if head.get(4..).is_some_and(|rest| rest.starts_with(b"~%GOF~")) {
        "it is a binary block export (%GOF), which only Caché and IRIS can load"
    } else if head.starts_with(b"<?xml") {
        "it is XML, not ZWR"
    } else {
        return Ok(Box::new(zwr::Reader::new(input)?));
    };
    Err(input.refuse(foreign))
}

/// A writer of `format` to `out`.
pub fn writer<'a>(
    format: Format,
    charset: zwr::Charset,
    out: impl Write + 'a,
) -> Box<dyn NodeWriter + 'a> {
    match format {
        Format::Zwr => Box::new(zwr::Writer::new(out, charset)),
    }
}
