//! Writes any bytes as an M string.

use super::{Charset, is_unprintable};

/// GT.M's limit on the arguments of a function.
const MAX_CODES_PER_CALL: usize = 256;

/// Appends `bytes` as an M string: quoted text and `$C` or `$ZCH` calls, joined by `_`.
#[inline]
pub fn push_string(out: &mut Vec<u8>, bytes: &[u8], charset: Charset) {
    // No early exit, so that the compiler checks many bytes at a time.
    if bytes.iter().fold(true, |plain, &byte| plain & is_plain(byte)) {
        out.push(b'"');
        out.extend_from_slice(bytes);
        out.push(b'"');
        return;
    }
    let (mut expression, mut rest) = (Expression { out, piece: None, codes: 0 }, bytes);
    while let Some(&first) = rest.first() {
        let plain = rest.iter().position(|&byte| !is_plain(byte)).unwrap_or(rest.len());
        let length = match (charset, first) {
            _ if plain > 0 => expression.text(&rest[..plain]),
            (Charset::M, 0..=31 | 127..=159 | 255) => expression.code(Piece::Char, first.into(), 1),
            (Charset::M, _) => expression.text(&[first]),
            (Charset::Utf8, _) => match first_character(rest) {
                // As a `$C`, this would change its meaning if the header were lost.
                Some('\u{80}'..='\u{9F}') => expression.code(Piece::Byte, first.into(), 1),
                Some(next) if is_unprintable(next) => {
                    expression.code(Piece::Char, next.into(), next.len_utf8())
                }
                Some(next) => expression.text(&rest[..next.len_utf8()]),
                None => expression.code(Piece::Byte, first.into(), 1),
            },
        };
        rest = &rest[length..];
    }
    expression.close();
}

/// Whether it stands for itself between quotes, in either character set.
#[inline]
fn is_plain(byte: u8) -> bool {
    matches!(byte, b' '..=b'~') & (byte != b'"')
}

fn first_character(bytes: &[u8]) -> Option<char> {
    bytes[..bytes.len().min(4)].utf8_chunks().next()?.valid().chars().next()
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
    /// Adds a quote, or text without one. Like `code`, it returns how many bytes it has dealt with.
    fn text(&mut self, text: &[u8]) -> usize {
        if self.piece != Some(Piece::Quoted) {
            self.open(Piece::Quoted);
        }
        match text {
            b"\"" => self.out.extend_from_slice(b"\"\""),
            _ => self.out.extend_from_slice(text),
        }
        text.len()
    }

    fn code(&mut self, call: Piece, code: u32, length: usize) -> usize {
        if self.piece == Some(call) && self.codes < MAX_CODES_PER_CALL {
            self.out.push(b',');
        } else {
            self.open(call);
        }
        self.codes += 1;
        self.out.extend_from_slice(itoa::Buffer::new().format(code).as_bytes());
        length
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
