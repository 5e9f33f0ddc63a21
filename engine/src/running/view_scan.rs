//! Scanning a snapshot straight from its leaves.

use std::sync::Arc;

use tlevel_btree::page::{Link, Value};
use tlevel_btree::tree::{Cursor, Pages};
use tlevel_btree::{Direction, Span, chain};

use super::view::View;
use crate::data::error::{Error, Result};
use crate::data::key::Key;

pub(crate) struct ViewScan {
    view: Arc<View>,
    cursor: Cursor,
    key: Key,
    /// Whether `key` lacks the prefix of the cursor's leaf.
    leaf_is_new: bool,
    long_value: Vec<u8>,
    /// A long value that could not be read. The cursor has passed it, so nothing may follow.
    failure: Option<Error>,
}

impl ViewScan {
    pub(crate) fn new(view: Arc<View>, span: Span) -> Result<Self> {
        view.ensure_known(&span)?;
        let (cursor, key) = (Cursor::new(span), Key::from_stored(&[]));
        Ok(Self { view, cursor, key, leaf_is_new: true, long_value: Vec::new(), failure: None })
    }

    #[inline]
    pub fn take(&mut self, direction: Direction) -> Result<Option<(&Key, &[u8])>> {
        if self.failure.is_some() || !self.cursor.is_ready(direction) {
            self.refill(direction)?;
        }
        let Some(cell) = self.cursor.take() else { return Ok(None) };
        if std::mem::take(&mut self.leaf_is_new) {
            self.key.set_encoded(cell.prefix, cell.suffix);
        } else {
            self.key.set_suffix(cell.prefix.len(), cell.suffix);
        }
        let value = match cell.value() {
            Value::Inline(bytes) => bytes,
            Value::Chained { first, length } => {
                let read = read_long(&self.view, first, length, &mut self.long_value);
                read.inspect_err(|error| self.failure = Some(error.clone()))?;
                &self.long_value
            }
        };
        Ok(Some((&self.key, value)))
    }

    fn refill(&mut self, direction: Direction) -> Result<()> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.leaf_is_new = true;
        Ok(self.cursor.refill(&mut self.view.pages()?, self.view.root, direction)?)
    }
}

fn read_long(view: &View, first: Link, length: u32, value: &mut Vec<u8>) -> Result<()> {
    Ok(chain::read_value(view.pages()?.file(), first, length, value).map(drop)?)
}
