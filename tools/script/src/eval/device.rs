//! The output, and the column that it has reached.

use std::io::{self, Write};

use tlevel_formats::text::{self, count_characters};

pub struct Device<'a> {
    output: Box<dyn Write + Send + 'a>,
    pub is_terminal: bool,
    pub column: usize,
    is_flushed: bool,
}

impl<'a> Device<'a> {
    pub fn new(output: Box<dyn Write + Send + 'a>) -> Self {
        Device { output, is_terminal: false, column: 0, is_flushed: true }
    }

    pub fn is_mid_line(&self) -> bool {
        self.column > 0
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.column = match memchr::memrchr2(b'\n', b'\x0C', bytes) {
            Some(newline) => count_characters(&bytes[newline + 1..]),
            None => self.column + count_characters(bytes),
        };
        self.is_flushed = false;
        if !self.is_terminal {
            return self.output.write_all(bytes);
        }
        for part in bytes.split_inclusive(|byte| b"\n\t".contains(byte)) {
            let (text, layout) = match part {
                [text @ .., b'\r', b'\n'] => (text, &b"\n"[..]),
                [.., b'\n' | b'\t'] => part.split_at(part.len() - 1),
                _ => (part, &b""[..]),
            };
            self.output.write_all(text::printable(text).as_bytes())?;
            self.output.write_all(layout)?;
        }
        self.flush()
    }

    /// Writes `line` on a line of its own.
    pub fn write_line(&mut self, line: &str) -> io::Result<()> {
        let start = if self.is_mid_line() { "\n" } else { "" };
        self.write(format!("{start}{line}\n").as_bytes())
    }

    pub fn end_line(&mut self) -> io::Result<()> {
        if self.is_mid_line() {
            self.write(b"\n")?;
        }
        self.flush()
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if !self.is_flushed {
            self.output.flush()?;
            self.is_flushed = true;
        }
        Ok(())
    }
}
