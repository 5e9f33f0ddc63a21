//! The values that nodes would have, part way through an undo.

use tlevel_btree::scratch::ScratchMap;
use tlevel_journal::Address;

use super::list::{SMALL_MAP_BYTES, unpack};
use crate::data::error::Result;

/// A longer value is kept apart, since one of the greatest length has no room for anything else.
const MOST_INLINE_BYTES: usize = 2 << 10;
const IS_JUDGED: u8 = 1;
const HAS_VALUE: u8 = 2;
const IS_APART: u8 = 4;

/// What is known of a node, besides its value.
#[derive(Clone, Copy)]
pub(super) struct Note {
    /// The commit of the transaction that met it last.
    pub met_by: Address,
    /// That of the one that met it before, which is newer. The last address if none has.
    pub frontier: Address,
    /// The number of that transaction's conflict there, counted from 1. Otherwise 0.
    pub conflict: u64,
    /// Whether that transaction's earlier updates of it need no comparing. After bits alone they do.
    pub is_judged: bool,
}

pub(super) type Entry = (Note, Option<Vec<u8>>);

pub(super) struct Overlay {
    entries: ScratchMap,
    long_values: ScratchMap,
    buffer: Vec<u8>,
}

impl Overlay {
    pub fn new(bytes: u64) -> Self {
        let long_values = ScratchMap::new(SMALL_MAP_BYTES);
        Self { entries: ScratchMap::new(bytes), long_values, buffer: Vec::new() }
    }

    #[inline]
    pub fn get(&mut self, key: &[u8]) -> Result<Option<Entry>> {
        let Some(entry) = self.entries.get(key)? else { return Ok(None) };
        let (note, value) = decode(entry, key, &mut self.long_values)?;
        Ok(Some((note, value.map(Vec::from))))
    }

    /// Visits every node with its value, in order.
    pub fn for_each(
        &mut self,
        mut visit: impl FnMut(&[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        self.entries.for_each(|key, entry| visit(key, decode(entry, key, &mut self.long_values)?.1))
    }

    #[inline]
    pub fn put(&mut self, key: &[u8], note: Note, value: Option<&[u8]>) -> Result<()> {
        let numbers = [note.met_by.get(), note.frontier.get(), note.conflict];
        self.buffer.clear();
        self.buffer.extend_from_slice(numbers.map(u64::to_be_bytes).as_flattened());
        let judged = if note.is_judged { IS_JUDGED } else { 0 };
        match value {
            None => self.buffer.push(judged),
            Some(value) if value.len() > MOST_INLINE_BYTES => {
                self.buffer.push(judged | IS_APART);
                self.long_values.put(key, Some(value))?;
            }
            Some(value) => {
                self.buffer.push(judged | HAS_VALUE);
                self.buffer.extend_from_slice(value);
            }
        }
        Ok(self.entries.put(key, Some(&self.buffer))?)
    }

    /// `None` forgets the node.
    pub fn replace(&mut self, key: &[u8], entry: Option<&Entry>) -> Result<()> {
        match entry {
            Some((note, value)) => self.put(key, *note, value.as_deref()),
            None => Ok(self.entries.put(key, None)?),
        }
    }
}

#[inline]
fn decode<'a>(
    entry: &'a [u8],
    key: &[u8],
    long_values: &'a mut ScratchMap,
) -> Result<(Note, Option<&'a [u8]>)> {
    let ([met_by, frontier, conflict], rest) = unpack(entry);
    let (flags, inline) = rest.split_first().unwrap_or((&0, &[]));
    let value = match flags & (HAS_VALUE | IS_APART) {
        0 => None,
        HAS_VALUE => Some(inline),
        _ => long_values.get(key)?,
    };
    let (met_by, frontier) = (Address::new(met_by), Address::new(frontier));
    Ok((Note { met_by, frontier, conflict, is_judged: flags & IS_JUDGED != 0 }, value))
}
