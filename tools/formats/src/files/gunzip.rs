//! Unpacks gzip as gzip(1) does: any number of members, and then any zeros that a tape or `dd` has added.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::decode::BUFFER_BYTES;

/// `None` after the last member.
pub(super) struct Gunzip<R>(Option<GzDecoder<BufReader<R>>>);

impl<R: Read> Gunzip<R> {
    pub fn new(source: R) -> Self {
        Self(Some(GzDecoder::new(BufReader::with_capacity(BUFFER_BYTES, source))))
    }

    fn unpack(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let length = member.read(out)?;
            if length > 0 || out.is_empty() {
                return Ok(length);
            }
            let has_next = skip_zeros(member.get_mut())?;
            self.0 =
                self.0.take().filter(|_| has_next).map(|ended| GzDecoder::new(ended.into_inner()));
        }
        Ok(0)
    }
}

/// False if nothing else follows.
fn skip_zeros(source: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let buffer = source.fill_buf()?;
        match buffer.iter().take_while(|byte| **byte == 0).count() {
            0 => return Ok(!buffer.is_empty()),
            zeros => source.consume(zeros),
        }
    }
}

impl<R: Read> Read for Gunzip<R> {
    /// Says that an error is the compression's, which flate2's own messages do not.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.unpack(out).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                io::Error::other("its gzip stream is cut short; copy the file again")
            }
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other(format!("its gzip stream is damaged ({error})"))
            }
            _ => error,
        })
    }
}
