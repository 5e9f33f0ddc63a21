//! Writes ZWR. In M mode the nodes' lines are those of GT.M's `mupip extract`.

use std::io::{self, Write};

use tlevel::{Key, Scan};

use super::{Charset, FORMAT_MARK, UTF8_MARK};
use crate::files::{ExportError, NodeWriter, parallel};
use crate::text::push_string;

const BUFFER_BYTES: usize = 64 << 10;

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
        push_line(&mut self.buffer, key, value, self.charset);
        if self.buffer.len() >= BUFFER_BYTES { self.drain() } else { Ok(()) }
    }

    fn write_scan(
        &mut self,
        scan: Scan<'_>,
        progress: &mut dyn FnMut(u64),
    ) -> Result<(), ExportError> {
        self.drain()?;
        let charset = self.charset;
        let line = |out: &mut Vec<u8>, key: &Key, value: &[u8]| push_line(out, key, value, charset);
        parallel::write_lines(scan, line, &mut self.out, progress)
    }

    fn finish(&mut self) -> io::Result<()> {
        self.drain()?;
        self.out.flush()
    }
}

#[inline]
fn push_line(out: &mut Vec<u8>, key: &Key, value: &[u8], charset: Charset) {
    push_reference(out, key, charset);
    out.push(b'=');
    push_string(out, value, charset);
    out.push(b'\n');
}

/// A header's first line, and the local time that starts its second.
pub(in crate::files) fn label_and_time(charset: Charset) -> String {
    let now = crate::zone::place(jiff::Timestamp::now(), &crate::zone::shown());
    let now = now.strftime("%d-%^b-%Y  %H:%M:%S");
    match charset {
        Charset::Utf8 => format!("tlevel export {UTF8_MARK}\n{now}"),
        Charset::M => format!("tlevel export\n{now}"),
    }
}

/// Appends `^name(subscripts)`.
#[inline]
pub(in crate::files) fn push_reference(out: &mut Vec<u8>, key: &Key, charset: Charset) {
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
#[inline]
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
