//! Writes GO, with references spelled as in ZWR.

use std::io::{self, BufWriter, Write};

use tlevel::Key;

use crate::files::NodeWriter;
use crate::files::zwr::{self, Charset};

const BUFFER_BYTES: usize = 64 << 10;

/// Writes a header, two lines for each node, and two blank lines.
pub(in crate::files) struct Writer<W: Write> {
    out: BufWriter<W>,
    charset: Charset,
    /// What goes before the next value: its reference, and at first the header.
    pending: Vec<u8>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, charset: Charset) -> Writer<W> {
        let pending = format!("{}\n", zwr::label_and_time(charset)).into_bytes();
        Writer { out: BufWriter::with_capacity(BUFFER_BYTES, out), charset, pending }
    }
}

impl<W: Write> NodeWriter for Writer<W> {
    fn write_node(&mut self, key: &Key, value: &[u8]) -> io::Result<()> {
        if memchr::memchr2(b'\n', b'\r', value).is_some() {
            return Err(io::Error::other(format!(
                "the value of {key} has a line end in it, which GO cannot hold\n  \
                 export it with --format zwr, xml or jsonl"
            )));
        }
        zwr::push_reference(&mut self.pending, key, self.charset);
        self.pending.push(b'\n');
        self.out.write_all(&self.pending)?;
        self.pending.clear();
        self.out.write_all(value)?;
        self.out.write_all(b"\n")
    }

    fn finish(&mut self) -> io::Result<()> {
        self.out.write_all(&self.pending)?;
        self.out.write_all(b"\n\n")?;
        self.out.flush()
    }
}
