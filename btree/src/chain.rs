//! Bytes too long for a cell, in linked pages: big values, and a checkpoint's state.
//!
//! A chain is written once and never changed, and it goes around the cache, so that one big value
//! does not push out a thousand leaves.

use super::file::{BATCH_PAGES, DataFile};
use super::page::{self, CHAIN, HEADER_BYTES, Link, PAGE_BYTES, Page, PageMut, Run};
use crate::{MAX_VALUE_BYTES, Result};

const PAYLOAD_BYTES: usize = PAGE_BYTES - HEADER_BYTES;

#[inline]
pub fn pages_for(length: usize) -> usize {
    length.div_ceil(PAYLOAD_BYTES)
}

/// Writes `bytes` to the pages `links`, whose stamps must ascend.
pub fn write(file: &DataFile, links: &[Link], bytes: &[u8]) -> Result<()> {
    let mut batch = Vec::with_capacity(links.len().min(BATCH_PAGES));
    let mut payloads = bytes.chunks(PAYLOAD_BYTES);
    for (index, link) in links.iter().enumerate() {
        let (mut page, payload) = ([0; PAGE_BYTES], payloads.next().unwrap_or_default());
        let next = links.get(index + 1);
        PageMut(&mut page).fill(CHAIN, next.copied().unwrap_or_default(), Run(&[]));
        PageMut(&mut page).set_link(*link);
        page[HEADER_BYTES..][..payload.len()].copy_from_slice(payload);
        batch.push(page);
        if batch.len() == BATCH_PAGES || next.is_none() {
            file.write(&mut batch)?;
            batch.clear();
        }
    }
    Ok(())
}

/// Replaces `bytes` with the `length` bytes of a chain, and returns its pages.
pub fn read(file: &DataFile, first: Link, length: u64, bytes: &mut Vec<u8>) -> Result<Vec<Link>> {
    let (mut links, mut link, mut page) = (Vec::new(), first, page::blank());
    bytes.clear();
    loop {
        file.read(link, CHAIN, &mut page)?;
        links.push(link);
        let wanted = (length - bytes.len() as u64).min(PAYLOAD_BYTES as u64) as usize;
        bytes.extend_from_slice(&page[HEADER_BYTES..][..wanted]);
        let next = Page(&page).first_link();
        if next == Link::default() && bytes.len() as u64 == length {
            return Ok(links);
        }
        // Ascending stamps rule out a loop.
        if next.stamp <= link.stamp {
            return Err(file.damage(link.number, "its chain is broken"));
        }
        link = next;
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
    bytes.reserve(length as usize);
    read(file, first, length.into(), bytes)
}
