//! Writes XML, laid out as IRIS does it.

use std::io::{self, BufWriter, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use tlevel::{Key, Subscript};

use crate::files::NodeWriter;
use crate::text;

const BUFFER_BYTES: usize = 64 << 10;
/// These make 76 characters of base64.
const BYTES_PER_LINE: usize = 57;
/// `generator` and `version` name the dialect.
const PROLOGUE: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
                        <Export generator=\"IRIS\" version=\"26\">\n";

/// Writes one `<Global>` for each global, inside one `<Export>`.
pub struct Writer<W: Write> {
    out: BufWriter<W>,
    /// The name of the open `<Global>`, which is `None` until the prologue is written.
    global: Option<String>,
    /// The subscripts of the open `<Node>` elements below the global's own.
    path: Vec<Subscript>,
}

impl<W: Write> Writer<W> {
    /// A writer of UTF-8.
    pub fn new(out: W) -> Writer<W> {
        Writer { out: BufWriter::with_capacity(BUFFER_BYTES, out), global: None, path: Vec::new() }
    }

    fn close_down_to(&mut self, depth: usize) -> io::Result<()> {
        self.path.drain(depth..).try_for_each(|_| self.out.write_all(b"</Node>\n"))
    }

    /// Writes what must come before a `<Global>` or the end of the `<Export>`.
    fn leave_global(&mut self) -> io::Result<()> {
        self.close_down_to(0)?;
        let text = if self.global.is_some() { "</Node>\n</Global>\n" } else { PROLOGUE };
        self.out.write_all(text.as_bytes())
    }

    fn element(&mut self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let out = &mut self.out;
        let Some(text) = str::from_utf8(bytes).ok().filter(|text| text.chars().all(is_allowed))
        else {
            write!(out, "<{name}Base64>")?;
            for line in bytes.chunks(BYTES_PER_LINE) {
                writeln!(out, "{}", BASE64_STANDARD.encode(line))?;
            }
            return writeln!(out, "</{name}Base64>");
        };
        write!(out, "<{name}>")?;
        for piece in text.split_inclusive(needs_reference) {
            let plain = piece.strip_suffix(needs_reference).unwrap_or(piece);
            out.write_all(plain.as_bytes())?;
            match piece[plain.len()..].chars().next() {
                None => {}
                Some('<') => out.write_all(b"&lt;")?,
                Some('>') => out.write_all(b"&gt;")?,
                Some('"') => out.write_all(b"&quot;")?,
                Some('&') => out.write_all(b"&amp;")?,
                Some(other) => write!(out, "&#{};", u32::from(other))?,
            }
        }
        writeln!(out, "</{name}>")
    }
}

impl<W: Write> NodeWriter for Writer<W> {
    fn write_node(&mut self, key: &Key, value: &[u8]) -> io::Result<()> {
        // Every value gets a <Node> of its own, even if its key comes twice or after a descendant.
        let depth = key.depth();
        if depth == 0 || self.global.as_deref() != Some(key.name()) {
            self.leave_global()?;
            writeln!(self.out, "<Global>\n<Node><Sub>^{}</Sub>", key.name())?;
            self.global = Some(key.name().to_owned());
        }
        let shared = key.subscripts().zip(&self.path).take_while(|(new, old)| new == *old).count();
        let shared = shared.min(depth.saturating_sub(1));
        self.close_down_to(shared)?;
        for subscript in key.subscripts().skip(shared) {
            self.out.write_all(b"<Node>")?;
            self.element("Sub", subscript.as_bytes())?;
            self.path.push(subscript);
        }
        self.element("Data", value)
    }

    fn finish(&mut self) -> io::Result<()> {
        self.leave_global()?;
        self.out.write_all(b"</Export>\n")?;
        self.out.flush()
    }
}

/// XML 1.0 has no way to spell the others, not even as references.
#[inline]
fn is_allowed(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// Line ends are among these, since parsers and editors change the literal ones.
#[inline]
fn needs_reference(character: char) -> bool {
    matches!(character, '<' | '>' | '&' | '"') || text::is_unprintable(character)
}
