//! Scanning a snapshot straight from its leaves.

use std::sync::Arc;

use super::pinned::Pinned;
use crate::navigate::Span;
use crate::store::chain;
use crate::store::page::Value;
use crate::store::tree::{Cursor, Pages};
use crate::{Direction, Error, Key, Result};

pub(crate) struct FrozenScan {
    pinned: Arc<Pinned>,
    cursor: Cursor,
    key: Key,
    long_value: Vec<u8>,
    /// A long value that could not be read. The cursor has passed it, so nothing may follow.
    failure: Option<Error>,
}

impl FrozenScan {
    pub(super) fn new(pinned: Arc<Pinned>, span: Span) -> Result<Self> {
        pinned.ensure_known(&span)?;
        let (cursor, key) = (Cursor::new(span), Key::from_stored(&[]));
        Ok(Self { pinned, cursor, key, long_value: Vec::new(), failure: None })
    }

    #[inline]
    pub fn take(&mut self, direction: Direction) -> Result<Option<(&Key, &[u8])>> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        if !self.cursor.is_ready(direction) {
            self.cursor.refill(&mut self.pinned.pages()?, self.pinned.root, direction)?;
        }
        let Some(cell) = self.cursor.take() else { return Ok(None) };
        self.key.set_encoded(cell.prefix, cell.suffix);
        let value = match cell.value() {
            Value::Inline(bytes) => bytes,
            Value::Chained { first, length } => {
                let read = self.pinned.pages().and_then(|mut pages| {
                    chain::read_value(pages.file(), first, length, &mut self.long_value)
                });
                read.inspect_err(|error| self.failure = Some(error.clone()))?;
                &self.long_value
            }
        };
        Ok(Some((&self.key, value)))
    }
}
