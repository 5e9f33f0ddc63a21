//! The input as a menu reads it: no further than the line it asks for, and ended by Ctrl-C.

use std::io::{self, BufRead, Read};

use super::input::{Input, Reply};

pub struct Answers<'a> {
    input: &'a Input,
    line: io::Cursor<String>,
}

impl Answers<'_> {
    pub fn new(input: &Input) -> Answers<'_> {
        Answers { input, line: io::Cursor::default() }
    }
}

impl Read for Answers<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.fill_buf()?.is_empty() {
            match self.input.read_unedited() {
                Ok(Reply::Text(line)) => self.line = io::Cursor::new(line + "\n"),
                Err(error) if !self.input.is_stopping() => {
                    return Err(io::Error::other(error));
                }
                _ => {}
            }
        }
        self.line.read(buffer)
    }
}
