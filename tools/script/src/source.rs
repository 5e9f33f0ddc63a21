//! Code, and the name that errors know it by.

use std::sync::Arc;

use tlevel_formats::files::ReadError;

#[derive(Debug)]
pub struct Source {
    /// `None` for what was typed at a prompt.
    pub name: Option<String>,
    pub text: String,
}

impl Source {
    pub fn new(name: Option<&str>, text: &str) -> Arc<Source> {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        Arc::new(Source { name: name.map(str::to_owned), text })
    }

    fn name(&self) -> &str {
        self.name.as_deref().unwrap_or("input")
    }

    /// The number of the line that `offset` is in, and where that line starts.
    fn line_of(&self, offset: usize) -> (u64, usize) {
        let before = &self.text.as_bytes()[..offset.min(self.text.len())];
        let start = memchr::memrchr(b'\n', before).map_or(0, |newline| newline + 1);
        (1 + memchr::memchr_iter(b'\n', before).count() as u64, start)
    }

    /// A place as `$ZERROR` gives it: `+3^bank.mac`.
    pub fn location(&self, offset: usize) -> String {
        format!("+{}^{}", self.line_of(offset).0, self.name())
    }

    /// `problem` and its place, then the line, with a caret under `offset`.
    pub fn point_at(&self, offset: usize, problem: &str) -> String {
        let (number, start) = self.line_of(offset);
        let line = self.text[start..].lines().next().unwrap_or("").replace('\t', " ");
        ReadError::in_line(self.name(), number, line.as_bytes(), offset - start, problem)
            .to_string()
    }
}
