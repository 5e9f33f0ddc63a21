//! Converts a stream to UTF-8, and fails at a malformed sequence rather than replace it.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

const CHUNK_BYTES: usize = 64 << 10;

pub(super) struct Transcoder<R> {
    source: R,
    decoder: Decoder,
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
    pub(super) fn new(source: R, encoding: &'static Encoding) -> Transcoder<R> {
        let decoder = encoding.new_decoder_without_bom_handling();
        Transcoder { source, decoder, converted: io::Cursor::default(), state: State::Reading }
    }

    fn convert_chunk(&mut self) -> io::Result<()> {
        let raw = self.source.fill_buf()?;
        let is_last = raw.is_empty();
        let chunk = self.converted.get_mut();
        chunk.resize(CHUNK_BYTES, 0);
        let (result, read, written) =
            self.decoder.decode_to_utf8_without_replacement(raw, chunk, is_last);
        chunk.truncate(written);
        self.converted.set_position(0);
        self.source.consume(read);
        self.state = match result {
            DecoderResult::Malformed(..) => State::Malformed,
            DecoderResult::InputEmpty if is_last => State::Ended,
            _ => State::Reading,
        };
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
                    let problem =
                        format!("the bytes here are not valid {}", self.decoder.encoding().name());
                    return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
                }
            }
        }
        self.converted.read(out)
    }
}
