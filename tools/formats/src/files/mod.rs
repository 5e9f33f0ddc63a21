//! The file formats of import and export. Each is a [`NodeReader`] and a [`NodeWriter`], chosen here.

mod decode;
mod detect;
mod error;
mod go;
mod gunzip;
mod input;
mod jsonl;
mod parallel;
mod reference;
#[cfg(test)]
mod round_trip;
mod stream;
#[cfg(test)]
mod tests;
mod transcode;
mod xml;
pub mod zwr;

use std::io::{self, Write};

use tlevel::{Key, Scan};

pub use error::ReadError;
pub use input::Input;
pub use transcode::Encoding;

/// The formats that can be read and written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// One ref=value a line, as GT.M and YottaDB extract it
    Zwr,
    /// A line with the reference, then a line with the value, as %GO writes it
    Go,
    /// Nested elements, as Caché and IRIS export globals
    Xml,
    /// One JSON object a line, with "ref" and "value"
    Jsonl,
}

#[cfg(test)]
impl Format {
    const ALL: [Self; 4] = [Self::Zwr, Self::Go, Self::Xml, Self::Jsonl];
}

/// How the first line of data starts, in the formats where that is not `^`.
const OPENINGS: &[(&[u8], Format)] = &[
    (b"<?xml", Format::Xml),
    (b"<Export", Format::Xml),
    (b"<!", Format::Xml),
    (b"{", Format::Jsonl),
];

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

/// Which side of an export failed.
#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    /// The database.
    #[error(transparent)]
    Read(#[from] tlevel::Error),
    /// The file.
    #[error(transparent)]
    Write(#[from] io::Error),
}

/// Takes nodes in collation order and writes them as a file.
pub trait NodeWriter {
    /// Adds a node. It may stay in a buffer until [`finish`](NodeWriter::finish).
    fn write_node(&mut self, key: &Key, value: &[u8]) -> io::Result<()>;

    /// Adds the nodes of `scan`, and tells `progress` how many more there are as it goes.
    fn write_scan(
        &mut self,
        mut scan: Scan<'_>,
        progress: &mut dyn FnMut(u64),
    ) -> Result<(), ExportError> {
        while let Some((key, value)) = scan.next_borrowed()? {
            self.write_node(key, value)?;
            progress(1);
        }
        Ok(())
    }

    /// Ends the file and flushes it.
    fn finish(&mut self) -> io::Result<()>;
}

/// A reader for the format that the start of `input` shows.
pub fn reader<'a>(input: Input<'a>) -> Result<Box<dyn NodeReader + 'a>, ReadError> {
    Ok(open(input, None)?.0)
}

/// A reader for `format`, or else for the one that `input` shows, and a notice if a title was skipped.
pub fn open<'a>(
    mut input: Input<'a>,
    format: Option<Format>,
) -> Result<(Box<dyn NodeReader + 'a>, Option<String>), ReadError> {
    let start = detect::skip_header(&mut input, format)?;
    let reader: Box<dyn NodeReader + 'a> = match start.format {
        Format::Zwr => Box::new(zwr::Reader::new(input, start.charset)),
        Format::Go => Box::new(go::Reader::new(input, start.charset)),
        Format::Xml => Box::new(xml::Reader::new(input)?),
        Format::Jsonl => Box::new(jsonl::Reader::new(input)),
    };
    Ok((reader, start.notice))
}

/// A writer of `format` to `out`.
pub fn writer<'a>(
    format: Format,
    charset: zwr::Charset,
    out: impl Write + 'a,
) -> Box<dyn NodeWriter + 'a> {
    match format {
        Format::Zwr => Box::new(zwr::Writer::new(out, charset)),
        Format::Go => Box::new(go::Writer::new(out, charset)),
        Format::Xml => Box::new(xml::Writer::new(out)),
        Format::Jsonl => Box::new(jsonl::Writer::new(out)),
    }
}
