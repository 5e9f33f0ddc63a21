//! Converts a stream to UTF-8, and fails at a malformed sequence rather than replace it.

use std::io::{self, BufRead, Read};
use std::str::FromStr;

use encoding_rs::{Decoder, DecoderResult};

const CHUNK_BYTES: usize = 64 << 10;

/// A character encoding, parsed from its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// A part of ISO 8859 whose names the web's standard gives to this Windows code page, which has letters
    /// for the controls 128 to 159.
    Iso(&'static encoding_rs::Encoding),
    /// The web's standard reads it as windows-1252.
    Ascii,
    /// An encoding of the web's standard.
    Web(&'static encoding_rs::Encoding),
}

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Encoding, Self::Err> {
        let name = name.trim().to_ascii_lowercase();
        let name = if name == "latin-1" { "latin1" } else { &name };
        match encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()) {
            Some(_) if name.ends_with("ascii") || name.starts_with("ansi_x3") => {
                Ok(Encoding::Ascii)
            }
            Some(web)
                if web.name().strip_prefix("windows-").is_some_and(|page| !name.contains(page)) =>
            {
                Ok(Encoding::Iso(web))
            }
            Some(web) => Ok(Encoding::Web(web)),
            None => Err("expected an encoding such as latin1, windows-1251, shift_jis or utf-16le"),
        }
    }
}

impl Encoding {
    pub(super) fn is_unicode(self) -> bool {
        matches!(self, Encoding::Web(web) if web.output_encoding() == encoding_rs::UTF_8)
    }

    /// Converts bytes that are a character each. In other encodings they are only parts of one.
    pub(super) fn convert_single_bytes(self, bytes: &[u8]) -> Option<Vec<u8>> {
        match self {
            Encoding::Web(web) if !web.is_single_byte() => bytes.is_empty().then(Vec::new),
            _ => bytes
                .iter()
                .map(|byte| self.character(*byte))
                .collect::<Option<String>>()
                .map(Into::into),
        }
    }

    /// For an encoding of single bytes.
    fn character(self, byte: u8) -> Option<char> {
        match self {
            _ if byte.is_ascii() => Some(byte.into()),
            Encoding::Ascii => None,
            Encoding::Iso(_) if byte < 0xA0 => Some(byte.into()),
            Encoding::Iso(web) | Encoding::Web(web) => {
                web.decode_without_bom_handling_and_without_replacement(&[byte])?.chars().next()
            }
        }
    }

    fn name(self) -> &'static str {
        match self {
            Encoding::Ascii => "ASCII",
            Encoding::Iso(_) => "in that part of ISO 8859",
            Encoding::Web(web) => web.name(),
        }
    }

    /// Converts a file's start, which may end within a character.
    pub(super) fn preview(self, head: &[u8]) -> Vec<u8> {
        match self {
            Encoding::Web(web) => web.decode_without_bom_handling(head).0.into_owned(),
            _ => head
                .iter()
                .map(|byte| self.character(*byte).unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect(),
        }
        .into_bytes()
    }
}

enum Converter {
    Web(Decoder),
    /// The character of each byte.
    Table(Vec<Option<char>>),
}

pub(super) struct Transcoder<R> {
    source: R,
    encoding: Encoding,
    converter: Converter,
    converted: io::Cursor<Vec<u8>>,
    state: State,
}

enum State {
    Reading,
    Ended,
    /// Reported only when the text before it has been read, so that the error has the right line.
    Malformed,
}

impl<R: BufRead> Transcoder<R> {
    pub(super) fn new(source: R, encoding: Encoding) -> Transcoder<R> {
        let converter = match encoding {
            Encoding::Web(web) => Converter::Web(web.new_decoder_without_bom_handling()),
            _ => Converter::Table((0..=u8::MAX).map(|byte| encoding.character(byte)).collect()),
        };
        Transcoder {
            source,
            encoding,
            converter,
            converted: io::Cursor::default(),
            state: State::Reading,
        }
    }

    fn convert_chunk(&mut self) -> io::Result<()> {
        let raw = self.source.fill_buf()?;
        let is_last = raw.is_empty();
        let chunk = self.converted.get_mut();
        chunk.resize(CHUNK_BYTES.min(4 * raw.len() + 16), 0);
        self.state = if is_last { State::Ended } else { State::Reading };
        let (read, written) = match &mut self.converter {
            Converter::Table(table) => {
                let raw = &raw[..raw.len().min(chunk.len() / 4)];
                let characters = raw.iter().map_while(|byte| table[usize::from(*byte)]);
                let (read, written) = characters.fold((0, 0), |(read, at), it| {
                    (read + 1, at + it.encode_utf8(&mut chunk[at..]).len())
                });
                if read < raw.len() {
                    self.state = State::Malformed;
                }
                (read, written)
            }
            Converter::Web(decoder) => {
                let (result, read, written) =
                    decoder.decode_to_utf8_without_replacement(raw, chunk, is_last);
                if matches!(result, DecoderResult::Malformed(..)) {
                    self.state = State::Malformed;
                }
                (read, written)
            }
        };
        chunk.truncate(written);
        self.converted.set_position(0);
        self.source.consume(read);
        Ok(())
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.converted.fill_buf()?.is_empty() {
            match self.state {
                State::Reading => self.convert_chunk()?,
                State::Ended => break,
                State::Malformed => {
                    let problem = format!("the bytes here are not valid {}", self.encoding.name());
                    return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
                }
            }
        }
        self.converted.read(out)
    }
}
