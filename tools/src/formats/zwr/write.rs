//! Writes ZWR. In M mode the nodes' lines are those of GT.M's `mupip extract`.

use std::io::{self, Write};

use tlevel::Key;

use super::{Charset, FORMAT_MARK, UTF8_MARK};
use crate::formats::NodeWriter;
use crate::text;

const BUFFER_BYTES: usize = 64 << 10;
/// GT.M's limit on the arguments of a function.
const MAX_CODES_PER_CALL: usize = 256;

/// Writes a header and then one line for each node.
pub struct Writer<W> {
    out: W,
    charset: Charset,
    buffer: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// A writer whose header carries the local time.
    pub fn new(out: W, charset: Charset) -> Writer<W> {
        let header = format!("{} {FORMAT_MARK}\n", label_and_time(charset));
        Writer { out, charset, buffer: header.into_bytes() }
    }

    fn drain(&mut self) -> io::Result<()> {
        self.out.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

impl<W: Write> NodeWriter for Writer<W> {
    fn write_node(&mut self, key: &Key, value: &[u8]) -> io::Result<()> {
        let line = &mut self.buffer;
        push_reference(line, key, self.charset);
        line.push(b'=');
        push_string(line, value, self.charset);
        line.push(b'\n');
        if line.len() >= BUFFER_BYTES { self.drain() } else { Ok(()) }
    }

    fn finish(&mut self) -> io::Result<()> {
        self.drain()?;
        self.out.flush()
    }
}

/// A header's first line, and the local time that starts its second.
pub(in crate::formats) fn label_and_time(charset: Charset) -> String {
    let now = jiff::ZonedDateTime::now().strftime("%d-%^b-%Y  %H:%M:%S");
    match charset {
        Charset::Utf8 => format!("tlevel export {UTF8_MARK}\n{now}"),
        Charset::M => format!("tlevel export\n{now}"),
    }
}

/// Appends `^name(subscripts)`.
pub(in crate::formats) fn push_reference(out: &mut Vec<u8>, key: &Key, charset: Charset) {
    out.push(b'^');
    out.extend_from_slice(key.name().as_bytes());
    let mut separator = b'(';
    for subscript in key.subscripts() {
        out.push(std::mem::replace(&mut separator, b','));
        if subscript.is_number() && is_number_in_gtm(subscript.as_bytes()) {
            out.extend_from_slice(subscript.as_bytes());
        } else {
            push_string(out, subscript.as_bytes(), charset);
        }
    }
    if separator == b',' {
        out.push(b')');
    }
}

/// GT.M holds 18 significant digits, from 1E-43 to below 1E47. Other numbers are strings to it.
fn is_number_in_gtm(canonical: &[u8]) -> bool {
    if canonical.len() <= 18 {
        return true;
    }
    let unsigned = canonical.strip_prefix(b"-").unwrap_or(canonical);
    let point = unsigned.iter().position(|&byte| byte == b'.').unwrap_or(unsigned.len());
    let first = unsigned.iter().position(|&byte| byte > b'0').unwrap_or(0);
    let last = unsigned.iter().rposition(|&byte| byte > b'0').unwrap_or(0);
    let significant = last - first + 1 - usize::from((first..last).contains(&point));
    significant <= 18 && point <= 47 && first <= 43
}

/// Appends `bytes` as an M string: quoted text and `$C` or `$ZCH` calls, joined by `_`.
pub fn push_string(out: &mut Vec<u8>, bytes: &[u8], charset: Charset) {
    // No early exit, so that the compiler checks many bytes at a time.
    let is_plain = bytes
        .iter()
        .fold(true, |plain, &byte| plain & matches!(byte, b' '..=b'~') & (byte != b'"'));
    if is_plain {
        out.push(b'"');
        out.extend_from_slice(bytes);
        out.push(b'"');
        return;
    }
    let mut expression = Expression { out, piece: None, codes: 0 };
    match charset {
        Charset::M => bytes.iter().for_each(|&byte| match byte {
            0..=31 | 127..=159 | 255 => expression.code(Piece::Char, byte.into()),
            _ => expression.text(&[byte]),
        }),
        Charset::Utf8 => bytes.utf8_chunks().for_each(|chunk| {
            for character in chunk.valid().chars() {
                if text::is_unprintable(character) {
                    expression.code(Piece::Char, character.into());
                } else {
                    expression.text(character.encode_utf8(&mut [0; 4]).as_bytes());
                }
            }
            chunk.invalid().iter().for_each(|&byte| expression.code(Piece::Byte, byte.into()));
        }),
    }
    expression.close();
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Piece {
    Quoted,
    Char,
    Byte,
}

struct Expression<'a> {
    out: &'a mut Vec<u8>,
    piece: Option<Piece>,
    /// The arguments so far, if the piece is a call.
    codes: usize,
}

impl Expression<'_> {
    fn text(&mut self, character: &[u8]) {
        if self.piece != Some(Piece::Quoted) {
            self.open(Piece::Quoted);
        }
        match character {
            b"\"" => self.out.extend_from_slice(b"\"\""),
            [byte] => self.out.push(*byte),
            _ => self.out.extend_from_slice(character),
        }
    }

    fn code(&mut self, call: Piece, code: u32) {
        if self.piece == Some(call) && self.codes < MAX_CODES_PER_CALL {
            self.out.push(b',');
        } else {
            self.open(call);
        }
        self.codes += 1;
        self.out.extend_from_slice(itoa::Buffer::new().format(code).as_bytes());
    }

    fn open(&mut self, piece: Piece) {
        if self.piece.is_some() {
            self.close();
            self.out.push(b'_');
        }
        self.out.extend_from_slice(match piece {
            Piece::Quoted => b"\"",
            Piece::Char => b"$C(",
            Piece::Byte => b"$ZCH(",
        });
        (self.piece, self.codes) = (Some(piece), 0);
    }

    fn close(&mut self) {
        self.out.push(if self.piece == Some(Piece::Quoted) { b'"' } else { b')' });
    }
}
