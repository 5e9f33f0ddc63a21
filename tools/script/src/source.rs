//! Code, and the names that errors and calls know it by.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use tlevel_formats::files::ReadError;

use crate::transcript;

#[derive(Debug)]
pub struct Source {
    /// `None` for what was typed at a prompt.
    pub name: Option<String>,
    pub text: String,
    /// What `^routine` calls it.
    pub routine: String,
    /// Whether it was loaded for a call, so that its labels are its own.
    pub is_library: bool,
    /// Whether its first line is `ROUTINE name`, which `$TEXT` does not count.
    pub has_header: bool,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn new(name: Option<&str>, text: &str) -> Arc<Source> {
        Arc::new(Self::of_file(name, text))
    }

    pub fn library(name: &str, routine: &str, text: &str) -> Arc<Source> {
        Arc::new(Source {
            routine: routine.to_owned(),
            is_library: true,
            ..Self::of_file(Some(name), text)
        })
    }

    /// The string of an indirection, an `XECUTE` or a trap.
    pub fn fragment(name: Option<&str>, text: &str) -> Arc<Source> {
        Arc::new(Self::plain(name, text))
    }

    fn plain(name: Option<&str>, text: &str) -> Source {
        Source {
            name: name.map(str::to_owned),
            text: text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"),
            routine: String::new(),
            is_library: false,
            has_header: false,
            line_starts: OnceLock::new(),
        }
    }

    fn of_file(name: Option<&str>, text: &str) -> Source {
        let plain = Self::plain(name, text);
        let text = transcript::without_prompts(&plain.text).unwrap_or(plain.text);
        let declared = transcript::declared_routine(&text);
        let stem = name.and_then(|name| Path::new(name).file_stem()?.to_str());
        let (routine, has_header) =
            (declared.or(stem).unwrap_or("").to_owned(), declared.is_some());
        Source { text, routine, has_header, ..plain }
    }

    fn name(&self) -> &str {
        self.name.as_deref().unwrap_or("input")
    }

    fn line_starts(&self) -> &[usize] {
        let ends = memchr::memchr_iter(b'\n', self.text.as_bytes());
        self.line_starts.get_or_init(|| [0].into_iter().chain(ends.map(|end| end + 1)).collect())
    }

    /// The number of the line that `offset` is in, from 1.
    pub fn line_number(&self, offset: usize) -> usize {
        self.line_starts().partition_point(|start| *start <= offset)
    }

    /// Where a line starts, and its text.
    pub fn line(&self, number: usize) -> Option<(usize, &str)> {
        let start = *self.line_starts().get(number.checked_sub(1)?)?;
        Some((start, self.text[start..].lines().next()?))
    }

    /// A place as `$ZERROR` gives it: `+3^bank.mac`.
    pub fn location(&self, offset: usize) -> String {
        format!("+{}^{}", self.line_number(offset), self.name())
    }

    /// `problem` and its place, then the line, with a caret under `offset`.
    pub fn point_at(&self, offset: usize, problem: &str) -> String {
        let number = self.line_number(offset);
        let (start, line) = self.line(number).unwrap_or((offset, ""));
        let line = line.replace('\t', " ");
        ReadError::in_line(self.name(), number as u64, line.as_bytes(), offset - start, problem)
            .to_string()
    }
}
