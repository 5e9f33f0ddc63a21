//! Converts a stream to UTF-8, and fails at a malformed sequence rather than replace it.

use std::io::{self, BufRead, Read};
use std::str::FromStr;

use encoding_rs::{Decoder, DecoderResult};

const CHUNK_BYTES: usize = 64 << 10;

/// A character encoding, parsed from its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// ISO 8859-1 itself. The web's standard gives its names to windows-1252, which differs.
    Latin1,
    /// An encoding of the web's standard.
    Web(&'static encoding_rs::Encoding),
}

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Encoding, Self::Err> {
        let name = name.trim().to_ascii_lowercase();
        let name = if name == "latin-1" { "latin1" } else { &name };
        match encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()) {
            Some(web) if web == encoding_rs::WINDOWS_1252 && !name.contains("1252") => {
                Ok(Encoding::Latin1)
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
            Encoding::Web(web) => Some(
                web.decode_without_bom_handling_and_without_replacement(bytes)?.as_bytes().into(),
            ),
            Encoding::Latin1 => Some(self.preview(bytes)),
        }
    }

    /// Converts a file's start, which may end within a character.
    pub(super) fn preview(self, head: &[u8]) -> Vec<u8> {
        let text = match self {
            Encoding::Latin1 => encoding_rs::mem::decode_latin1(head),
            Encoding::Web(web) => web.decode_without_bom_handling(head).0,
        };
        text.into_owned().into_bytes()
    }
}

pub(super) struct Transcoder<R> {
    source: R,
    /// Latin-1 needs none.
    decoder: Option<Decoder>,
    converted: io::Cursor<Vec<u8>>,
    state: State,
}

enum State {
    Reading,
    Ended,
    /// Reported only when the text before it has been read, so that the error has the right line.
    Malformed(&'static str),
}

impl<R: BufRead> Transcoder<R> {
    pub(super) fn new(source: R, encoding: Encoding) -> Transcoder<R> {
        let decoder = match encoding {
            Encoding::Latin1 => None,
            Encoding::Web(web) => Some(web.new_decoder_without_bom_handling()),
        };
        Transcoder { source, decoder, converted: io::Cursor::default(), state: State::Reading }
    }

    fn convert_chunk(&mut self) -> io::Result<()> {
        let raw = self.source.fill_buf()?;
        let is_last = raw.is_empty();
        let chunk = self.converted.get_mut();
        chunk.resize(CHUNK_BYTES, 0);
        self.state = if is_last { State::Ended } else { State::Reading };
        let (read, written) = match &mut self.decoder {
            None => encoding_rs::mem::convert_latin1_to_utf8_partial(raw, chunk),
            Some(decoder) => {
                let (result, read, written) =
                    decoder.decode_to_utf8_without_replacement(raw, chunk, is_last);
                if matches!(result, DecoderResult::Malformed(..)) {
                    self.state = State::Malformed(decoder.encoding().name());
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
                State::Malformed(encoding) => {
                    let problem = format!("the bytes here are not valid {encoding}");
                    return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
                }
            }
        }
        self.converted.read(out)
    }
}
