//! What is wrong with an input file, and where.

use crate::text;

/// How much of a long line is shown on each side of the fault.
pub(super) const EXCERPT_BYTES: usize = 60;

/// The complaint of a format that is text throughout, and so cannot keep stray bytes.
pub(super) const NOT_UTF8: &str = "this is not UTF-8; name the file's encoding with --encoding";

/// A file that cannot be imported. The message names the file, and the line and column if there are any.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(String);

impl ReadError {
    pub(super) fn in_file(file: &str, problem: impl std::fmt::Display) -> ReadError {
        ReadError(format!("cannot read {file}: {problem}"))
    }

    /// A fault at byte `offset` of `line`, shown with a mark under it.
    pub fn in_line(
        file: &str,
        number: u64,
        line: &[u8],
        offset: usize,
        problem: &str,
    ) -> ReadError {
        ReadError::in_line_end(file, number, 0, line, offset, problem)
    }

    /// The same, when `line` lacks its first `forgotten` characters.
    pub(super) fn in_line_end(
        file: &str,
        number: u64,
        forgotten: usize,
        line: &[u8],
        offset: usize,
        problem: &str,
    ) -> ReadError {
        let offset = offset.min(line.len());
        let column = 1 + forgotten + text::count_characters(&line[..offset]);

        let start = character_start(line, offset.saturating_sub(EXCERPT_BYTES));
        let end = character_start(line, line.len().min(offset + EXCERPT_BYTES)).max(offset);
        let ellipsis = |is_cut| if is_cut { "..." } else { "" };
        let before = format!("{}{}", ellipsis(start > 0), text::printable(&line[start..offset]));
        let after =
            format!("{}{}", text::printable(&line[offset..end]), ellipsis(end < line.len()));
        let indent = " ".repeat(unicode_width::UnicodeWidthStr::width(before.as_str()));
        ReadError(format!(
            "{file}:{number}:{column}: {problem}\n    {before}{after}\n    {indent}^"
        ))
    }
}

/// Moves `at` back to the start of the UTF-8 sequence that it is in.
pub(super) fn character_start(line: &[u8], at: usize) -> usize {
    let is_start = |&at: &usize| line.get(at).is_none_or(|byte| byte & 0xC0 != 0x80);
    (at.saturating_sub(3)..=at).rev().find(is_start).unwrap_or(at)
}

/// The one notice for a file whose text was kept in an unknown encoding.
pub(super) fn not_utf8(file: &str, first_line: u64) -> String {
    format!(
        "{file} has bytes that are not UTF-8, first on line {first_line}; they were kept as they are\n  \
         if they are text, --encoding converts them (for example --encoding windows-1252)"
    )
}
