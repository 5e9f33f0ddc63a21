//! Scanning straight from a tree's leaves, with no allocation for each node.

use std::cell::Cell;

use tlevel_btree::page::{Link, Value};
use tlevel_btree::tree::Cursor;
use tlevel_btree::values::Found;
use tlevel_btree::{Direction, Span};

use crate::data::error::{Error, Result};
use crate::data::key::Key;

/// How many nodes are copied before the reader has shown that it wants more.
const FIRST_NODES: usize = 12;

thread_local!(static SPARE: Cell<Option<Box<Place>>> = const { Cell::new(None) });

/// The tree that a scan reads.
pub(crate) trait Leaves {
    fn refill(&mut self, cursor: &mut Cursor, direction: Direction) -> Result<()>;

    /// The value of `key`, which was in this chain at the last refill. `None` if it has gone since.
    fn big_value(&mut self, key: &Key, first: Link, length: u32) -> Result<Option<Found>>;
}

/// Its memory goes to the thread's next scan. It is empty only during the drop.
pub(crate) struct LeafScan(Option<Box<Place>>);

struct Place {
    cursor: Cursor,
    key: Key,
    /// Whether `key` lacks the prefix of the cursor's leaf.
    leaf_is_new: bool,
    big_value: Option<Found>,
    /// The cursor may have passed what could not be read, so nothing may follow.
    failure: Option<Error>,
}

impl LeafScan {
    #[inline]
    pub fn new(span: Span) -> Self {
        let Ok(Some(mut place)) = SPARE.try_with(Cell::take) else {
            let (cursor, key) = (Cursor::new(span, FIRST_NODES), Key::from_stored(&[]));
            let place = Place { cursor, key, leaf_is_new: true, big_value: None, failure: None };
            return Self(Some(Box::new(place)));
        };
        place.cursor.restart(span, FIRST_NODES);
        Self(Some(place))
    }

    #[inline(always)]
    pub fn take(
        &mut self,
        leaves: &mut dyn Leaves,
        direction: Direction,
    ) -> Result<Option<(&Key, &[u8])>> {
        let Some(place) = &mut self.0 else { return Ok(None) };
        place.take(leaves, direction)
    }
}

impl Drop for LeafScan {
    #[inline]
    fn drop(&mut self) {
        let Some(mut place) = self.0.take() else { return };
        (place.big_value, place.failure) = (None, None);
        // A thread that is ending has no next scan.
        let _ = SPARE.try_with(|spare| spare.set(Some(place)));
    }
}

impl Place {
    #[inline(always)]
    fn take(
        &mut self,
        leaves: &mut dyn Leaves,
        direction: Direction,
    ) -> Result<Option<(&Key, &[u8])>> {
        loop {
            if self.failure.is_some() || !self.cursor.is_ready(direction) {
                self.refill(leaves, direction)?;
            }
            let Some(index) = self.cursor.advance() else { return Ok(None) };
            let cell = self.cursor.cell(index);
            if std::mem::take(&mut self.leaf_is_new) {
                self.key.set_encoded(cell.prefix, cell.suffix);
            } else {
                self.key.set_suffix(cell.prefix.len(), cell.suffix);
            }
            let Value::Chained { first, length } = cell.value() else {
                return Ok(Some((&self.key, self.cursor.cell(index).stored)));
            };
            let value = leaves.big_value(&self.key, first, length);
            if let Some(value) = value.inspect_err(|error| self.failure = Some(error.clone()))? {
                return Ok(Some((&self.key, self.big_value.insert(value))));
            }
        }
    }

    fn refill(&mut self, leaves: &mut dyn Leaves, direction: Direction) -> Result<()> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.leaf_is_new = true;
        let refilled = leaves.refill(&mut self.cursor, direction);
        refilled.inspect_err(|error| self.failure = Some(error.clone()))
    }
}
