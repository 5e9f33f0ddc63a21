//! Bytes too long for a cell, in linked pages: big values, and a checkpoint's state. A chain is
//! written once and never changed.

use tlevel_disk::IoFailure;

use super::file::{BATCH_PAGES, DataFile, PageWriter};
use super::page::{CHAIN, HEADER_BYTES, Link, PAGE_BYTES, Page, PageMut, PageNumber, Run};
use crate::{MAX_VALUE_BYTES, Result};

const PAYLOAD_BYTES: usize = PAGE_BYTES - HEADER_BYTES;

#[inline]
pub fn pages_for(length: usize) -> usize {
    length.div_ceil(PAYLOAD_BYTES)
}

/// Writes `bytes` to the pages `links`, whose stamps must ascend.
pub fn write(file: &DataFile, links: &[Link], bytes: &[u8]) -> Result<()> {
    let mut writer = PageWriter::new(file);
    lay_out(&mut writer, links, bytes)?;
    writer.flush()
}

pub(crate) fn lay_out(writer: &mut PageWriter<'_>, links: &[Link], bytes: &[u8]) -> Result<()> {
    let mut payloads = bytes.chunks(PAYLOAD_BYTES);
    for (index, link) in links.iter().enumerate() {
        let (page, payload) = (writer.add(), payloads.next().unwrap_or_default());
        PageMut(page).fill(CHAIN, links.get(index + 1).copied().unwrap_or_default(), Run(&[]));
        PageMut(page).set_link(*link);
        page[HEADER_BYTES..][..payload.len()].copy_from_slice(payload);
        writer.flush_if_full()?;
    }
    Ok(())
}

/// Replaces `bytes` with the `length` bytes of a chain, and returns its pages.
///
/// Only a page tells which is the next, so each read guesses that its neighbours follow. After a
/// wrong guess the next is smaller.
pub fn read(file: &DataFile, first: Link, length: u64, bytes: &mut Vec<u8>) -> Result<Vec<Link>> {
    let left = |bytes: &Vec<u8>| usize::try_from(length - bytes.len() as u64).unwrap_or(usize::MAX);
    let (mut links, mut link, mut guess) = (Vec::new(), first, BATCH_PAGES);
    bytes.clear();
    let mut buffer = vec![[0; PAGE_BYTES]; pages_for(left(bytes)).clamp(1, BATCH_PAGES)];
    loop {
        let (run, start) = (&mut buffer[..pages_for(left(bytes)).clamp(1, guess)], link.number);
        let read = file.file.read_fully_at(run.as_flattened_mut(), start.offset());
        let count = read.map_err(IoFailure::of("read", &file.path))?;
        for (index, page) in run.iter().enumerate() {
            if link.number.index() != start.index() + index {
                break;
            }
            let present = count.saturating_sub(index * PAGE_BYTES).min(PAGE_BYTES);
            file.verify(link, CHAIN, page, present)?;
            links.push(link);
            bytes.extend_from_slice(&page[HEADER_BYTES..][..left(bytes).min(PAYLOAD_BYTES)]);
            let next = Page(page).first_link();
            if next == Link::default() && left(bytes) == 0 {
                return Ok(links);
            }
            // Ascending stamps rule out a loop.
            if next.stamp <= link.stamp {
                return Err(file.damage(link.number, "its chain is broken"));
            }
            (link, guess) = (next, (2 * index + 2).min(BATCH_PAGES));
        }
    }
}

/// As [`read`], for a node's value.
pub fn read_value(
    file: &DataFile,
    first: Link,
    length: u32,
    bytes: &mut Vec<u8>,
) -> Result<Vec<Link>> {
    if length as usize > MAX_VALUE_BYTES {
        return Err(file.damage(first.number, "its value has an impossible length"));
    }
    bytes.clear();
    bytes.reserve_exact(length as usize);
    read(file, first, length.into(), bytes)
}

/// The pages of a damaged value, as far as they can be told: a chain's stamps count up one by one.
pub fn remains(file: &DataFile, first: Link, length: u32, page_count: u32) -> Vec<Link> {
    let count = pages_for((length as usize).min(MAX_VALUE_BYTES));
    let (mut links, mut bytes) = (vec![first], [0; PAGE_BYTES]);
    let mut last = first;
    while links.len() < count && file.read(last, CHAIN, &mut bytes).is_ok() {
        last = Page(&bytes).first_link();
        links.push(last);
    }
    let (missing, end) = (count.saturating_sub(links.len()), first.stamp.0 + count as u64);
    // The rest most often follows at once.
    let numbers = (last.number.0..page_count).chain(0..last.number.0.min(page_count));
    let found = numbers.filter_map(|number| file.identify(PageNumber(number)));
    let is_ours = |(link, height): &(Link, u8)| {
        *height == CHAIN && link.stamp > last.stamp && link.stamp.0 < end
    };
    links.extend(found.filter(is_ours).map(|(link, _)| link).take(missing));
    links
}
