//! Finds a file's format from its first lines, and where its header ends.
//!
//! The risk here is to lose a node by taking it for a title. So a line that could be data is skipped
//! only where a header vouches for it, and anything skipped beyond a plain header gets a notice.

use memchr::memmem;

use super::input::is_blank;
use super::zwr::{Charset, FORMAT_MARK, UTF8_MARK, is_prompt, is_reference};
use super::{Format, Input, OPENINGS, ReadError};
use crate::text;

/// The header and any title above it, not counting blank lines.
const MAX_HEADER_LINES: usize = 16;
/// Caché ends the first line of GO with this and `5.S~`.
const CACHE_MARK: &[u8] = b"~Format=";

const NO_GO_HEADER: &str = "this is a reference with no `=` and no header above it\n  \
    if the file is GO and its first two lines are its header, pass --format go; \
    if it is GO with no header, put two blank lines above it";

/// What the top of a file says.
pub(super) struct Start {
    pub format: Format,
    pub charset: Charset,
    pub notice: Option<String>,
}

/// A line that is not blank, trimmed.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: u64,
    text: &'a [u8],
}

/// Moves `input` past its title and header. `asked` overrules the format that it shows.
pub(super) fn skip_header(
    input: &mut Input<'_>,
    asked: Option<Format>,
) -> Result<Start, ReadError> {
    if input.has_records() {
        if asked.is_some_and(|format| format != Format::Go) {
            return Err(input.refuse("it is GO with variable-length records; leave out --format"));
        }
        skip_to(input, 2)?;
        return Ok(Start { format: Format::Go, charset: Charset::M, notice: None });
    }
    let lines: Vec<Line<'_>> = (1..)
        .zip(input.first_lines())
        .filter(|(_, text)| !is_blank(text))
        .map(|(number, text)| Line { number, text: text.trim_ascii() })
        .take(MAX_HEADER_LINES + 3)
        .collect();
    let header_len = header_len(&lines);
    let (mut skipped, rest) = lines.split_at(header_len.unwrap_or_else(|| title_len(&lines)));
    let says_zwr = skipped.last().is_some_and(|last| ends_with_word(last.text, FORMAT_MARK));
    let found = match rest.first() {
        Some(first) if first.text.starts_with(b"^") && !says_zwr => line_format(first.text),
        Some(first) => opening(first.text).unwrap_or(Format::Zwr),
        None => Format::Zwr,
    };
    let format = asked.unwrap_or(found);
    let mut last_skipped = skipped.last().map_or(0, |last| last.number);

    if format == Format::Go && header_len.is_none() {
        // With no date to go by, only its place tells a header from a node.
        let misplaced = rest.first().filter(|first| first.number != 3 && asked.is_none());
        if let Some(&Line { number, .. }) = misplaced {
            skip_to(input, number)?;
            return Err(input.fault(input.line().len(), NO_GO_HEADER));
        }
        (skipped, last_skipped) = (&lines[..lines.partition_point(|line| line.number <= 2)], 2);
    } else if let Some(first) = rest.first() {
        // Blank lines count in GO, and XML allows none above its declaration.
        last_skipped = first.number - 1;
    }

    let has_header = header_len.is_some() || format == Format::Go;
    let label = skipped.iter().rev().take(2).next_back().map_or(&b""[..], |label| label.text);
    if memmem::find(label, CACHE_MARK).is_some() && memmem::find(label, b"~Format=5.S").is_none() {
        return Err(input.refuse(
            "its ~Format= is not 5.S or an unchanged 5.V; export the globals as XML instead",
        ));
    }
    let says_utf8 = has_header && ends_with_word(label, UTF8_MARK);
    let charset = if says_utf8 { Charset::Utf8 } else { Charset::M };
    let title = &skipped[..skipped.len().saturating_sub(if has_header { 2 } else { 0 })];
    let doubtful = skipped.iter().find(|line| is_data(line.text));
    let notice = doubtful.or(title.iter().find(|line| !is_prompt(line.text))).map(|line| {
        let shown = text::printable(&line.text[..line.text.len().min(60)]);
        format!("{}:{}: skipped as a title: {shown}", input.name(), line.number)
    });
    skip_to(input, last_skipped)?;
    Ok(Start { format, charset, notice })
}

fn skip_to(input: &mut Input<'_>, line_number: u64) -> Result<(), ReadError> {
    while input.line_number() < line_number && input.advance()? {}
    Ok(())
}

/// The lines up to a header's second, which has the word ZWR or a date, or follows Caché's mark.
fn header_len(lines: &[Line<'_>]) -> Option<usize> {
    let text = |index: usize| lines.get(index).map(|line| line.text);
    let ends_header = |index: usize| {
        let follows_mark = index > 0 && memmem::find(lines[index - 1].text, CACHE_MARK).is_some();
        text(index).is_some_and(|line| {
            !is_data(line) && (ends_with_word(line, FORMAT_MARK) || has_time(line) || follows_mark)
        })
    };
    let first_data = lines.iter().position(|line| is_data(line.text)).unwrap_or(lines.len());
    if first_data > MAX_HEADER_LINES {
        return None;
    }
    // A date with no label above it is a title, unless the label is blank.
    let is_second = |&index: &usize| {
        ends_header(index)
            && (lines[index].number > 1 || ends_with_word(lines[index].text, FORMAT_MARK))
    };
    // The first one, so that a damaged first node cannot pass for a title with its value as the date.
    if let Some(second) = (0..first_data).find(is_second) {
        let last = first_data - 1;
        let are_titles = |lines: &[Line<'_>]| lines.iter().all(|line| could_be_title(line.text));
        let end = if is_second(&last) && are_titles(&lines[second..last]) { last } else { second };
        // With no node after it, any two lines with a time in them would pass for an empty export.
        let is_certain = first_data < lines.len() || is_unmistakable(lines[end].text);
        return (is_certain && are_titles(&lines[..end.saturating_sub(1)])).then_some(end + 1);
    }
    // The label itself may look like data. GO with no header could have times for values, though.
    let second = text(first_data + 1).filter(|_| ends_header(first_data + 1))?;
    let is_certain = is_unmistakable(second) && !text(first_data + 3).is_some_and(has_time);
    let nodes_follow = text(first_data + 2).is_none_or(|next| next.starts_with(b"^"));
    let is_third_line = lines[first_data].number == 3 && is_reference(lines[first_data].text);
    (is_certain && nodes_follow && !is_third_line).then_some(first_data + 2)
}

/// The free text above the data of a file with no header.
fn title_len(lines: &[Line<'_>]) -> usize {
    let len = lines.iter().take_while(|line| could_be_title(line.text)).count();
    match lines.get(len) {
        Some(next) if is_data(next.text) && len <= MAX_HEADER_LINES => len,
        _ => 0,
    }
}

/// Whether `line` is neither a node nor what is left of one.
fn could_be_title(line: &[u8]) -> bool {
    let has = |part: &str| memmem::find(line, part.as_bytes()).is_some();
    let is_assignment = line
        .split(|&byte| byte == b' ')
        .next()
        .is_some_and(|word| word.contains(&b'=') && !word.starts_with(b"="));
    let is_damaged = is_assignment || has(")=") || has("\":");
    is_prompt(line) || !(is_data(line) || is_damaged)
}

fn is_data(line: &[u8]) -> bool {
    line.starts_with(b"^") || opening(line).is_some()
}

fn opening(line: &[u8]) -> Option<Format> {
    OPENINGS.iter().find(|(start, _)| line.starts_with(start)).map(|&(_, format)| format)
}

fn line_format(first_node: &[u8]) -> Format {
    if is_reference(first_node) { Format::Go } else { Format::Zwr }
}

/// Whether `line` has a time of day, and other digits for a date.
fn has_time(line: &[u8]) -> bool {
    let is_time = |bytes: &[u8]| matches!(bytes, [b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9']);
    line.windows(4).any(is_time)
        && line.iter().filter(|byte| byte.is_ascii_digit()).count() >= 6
        && could_be_title(line)
}

/// Whether a header's second line ends in ZWR, or has a month as `21-DEC-2026` and `Dec 21 2026` do.
fn is_unmistakable(line: &[u8]) -> bool {
    let is_month = |word: &[u8]| word.len() == 3 && word.iter().all(u8::is_ascii_alphabetic);
    ends_with_word(line, FORMAT_MARK)
        || line.split(|byte| matches!(byte, b'-' | b' ')).take(2).any(is_month)
}

fn ends_with_word(line: &[u8], word: &str) -> bool {
    let last =
        line.rsplit(|byte| !(byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.'))).next();
    last.is_some_and(|last| last.eq_ignore_ascii_case(word.as_bytes()))
}
