//! Undoes what was done to a file on its way here: gzip, a byte-order mark, another encoding.

use std::io::{self, BufReader, Cursor, Read};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use memchr::memmem;

use super::gunzip::Gunzip;
use super::transcode::{Encoding, Transcoder};

pub(super) const BUFFER_BYTES: usize = 256 << 10;
/// How much of a file's start is looked at to find its encoding, line ends and format. A header and
/// the longest reference fit.
const HEAD_BYTES: u64 = 16 << 10;

/// Starts of files that cannot be read, and what to do about them.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"\xFF\xFE\0\0", "it is in UTF-32; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "it is in UTF-32; save it as UTF-8"),
    (b"\x1F\x8B", "it is compressed with gzip twice; unpack it first"),
    (b"PK\x03\x04", "it is a zip archive; unpack it first"),
    (b"\xFD7zXZ\0", "it is compressed with xz; unpack it first"),
    (b"\x28\xB5\x2F\xFD", "it is compressed with zstd; unpack it first"),
    (b"BZh91AY", "it is compressed with bzip2; unpack it first"),
];

const BLOCK_EXPORT: &str = "it is a binary block export (~%GOF~), which only Caché and IRIS can load\n  \
    export the globals there as XML instead: do $system.OBJ.Export(\"Name.GBL\",\"name.xml\")";
const BINARY_EXTRACT: &str = "it is a binary extract, which only GT.M and YottaDB can load\n  \
    extract the globals there as ZWR instead: mupip extract -format=zwr";

type Source<'a> = Box<dyn Read + 'a>;

/// A plain file.
pub(super) struct Decoded<'a> {
    /// A copy of its first few thousand bytes.
    pub head: Vec<u8>,
    pub source: Source<'a>,
    pub converted_from: Option<Encoding>,
    /// Whether it has records, each after its length, in place of lines. Those are not converted yet.
    pub has_records: bool,
}

pub(super) fn open<'a>(mut source: Source<'a>, asked: Option<Encoding>) -> io::Result<Decoded<'a>> {
    let mut head = read_head(&mut source)?;
    if head.starts_with(b"\x1F\x8B") {
        source = Box::new(Gunzip::new(Cursor::new(head).chain(source)));
        head = read_head(&mut source)?;
    }
    if let Some(problem) = foreign(&head) {
        return Err(io::Error::other(problem));
    }
    if has_records(&head) {
        let source = Box::new(Cursor::new(head.clone()).chain(source));
        return Ok(Decoded { head, source, converted_from: asked, has_records: true });
    }
    let (encoding, mark_len) = match encoding_rs::Encoding::for_bom(&head) {
        // Editors add this mark without checking the rest, whose bytes are then kept like any others.
        Some((marked, len)) if marked == UTF_8 => (asked.and(Some(Encoding::Web(UTF_8))), len),
        Some((marked, len)) => (Some(Encoding::Web(marked)), len),
        None => match unmarked_utf16(&head).or(asked) {
            None => (declared_in_xml(&head)?, 0),
            known => (known, 0),
        },
    };
    head.drain(..mark_len);
    let whole = Cursor::new(head.clone()).chain(source);
    let (head, source): (_, Source<'a>) = match encoding {
        Some(encoding) => {
            let whole = BufReader::with_capacity(BUFFER_BYTES, whole);
            (encoding.preview(&head), Box::new(Transcoder::new(whole, encoding)))
        }
        None => (head, Box::new(whole)),
    };
    Ok(Decoded { head, source, converted_from: encoding, has_records: false })
}

/// Caché ends the first record of such a GO file with this mark.
fn has_records(head: &[u8]) -> bool {
    let first = head
        .split_first_chunk()
        .and_then(|(length, rest)| rest.get(..u16::from_le_bytes(*length).into()));
    first.is_some_and(|record| record.ends_with(b"~Format=5.V~"))
}

fn read_head(source: &mut Source<'_>) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok(head)
}

fn foreign(head: &[u8]) -> Option<&'static str> {
    // These marks follow a record's length.
    let starts_with = |mark: &[u8]| (0..=8).any(|at| head.get(at..at + mark.len()) == Some(mark));
    if starts_with(b"~%GOF~") {
        Some(BLOCK_EXPORT)
    } else if starts_with(b"GDS BINARY EXTRACT") {
        Some(BINARY_EXTRACT)
    } else if head.get(257..263) == Some(b"ustar\0") || head.get(257..265) == Some(b"ustar  \0") {
        // A tar file's first name is padded with zeros, which no header line is.
        (!head[..100].contains(&b'\n')).then_some("it is a tar archive; unpack it first")
    } else {
        FOREIGN.iter().find(|(mark, _)| head.starts_with(mark)).map(|(_, problem)| *problem)
    }
}

/// In UTF-16 every other byte of ASCII is zero. A title may be in any script, but its line end is not.
fn unmarked_utf16(head: &[u8]) -> Option<Encoding> {
    let first_line_end = memchr::memchr2(b'\r', b'\n', head).and_then(|at| head.get(at & !1..));
    [Some(head), first_line_end].into_iter().flatten().find_map(|text| match text {
        [1..=127, 0, 1..=127, 0, ..] => Some(Encoding::Web(UTF_16LE)),
        [0, 1..=127, 0, 1..=127, ..] => Some(Encoding::Web(UTF_16BE)),
        _ => None,
    })
}

/// The encoding that an XML declaration names, if the bytes need converting from it.
fn declared_in_xml(head: &[u8]) -> io::Result<Option<Encoding>> {
    let Some(name) = declared_name(head) else { return Ok(None) };
    match name.parse() {
        // A declaration that could be read as ASCII is not in UTF-16: an editor has converted it.
        Ok(Encoding::Web(web)) if [UTF_8, UTF_16LE, UTF_16BE].contains(&web) => Ok(None),
        Ok(Encoding::Ascii) => Ok(None),
        Ok(encoding) => Ok(Some(encoding)),
        Err(_) => Err(io::Error::other(format!(
            "it declares the unknown encoding {name:?}; name its encoding with --encoding"
        ))),
    }
}

fn declared_name(head: &[u8]) -> Option<&str> {
    let (above, rest) = head.split_at(memmem::find(head, b"<?xml")?);
    // Only a title can stand above a declaration. After a node, it is part of a value.
    let is_node = |line: &[u8]| matches!(line.trim_ascii_start(), [b'^' | b'{' | b'<', ..]);
    let mut lines = above.rsplit(|byte| matches!(byte, b'\r' | b'\n'));
    if !lines.next()?.trim_ascii().is_empty() || lines.any(is_node) {
        return None;
    }
    let declaration = str::from_utf8(&rest[..memmem::find(rest, b"?>")?]).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}
