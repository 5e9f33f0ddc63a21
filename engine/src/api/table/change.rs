//! The journal's records as changes of rows.

use std::fmt;

use super::{Table, bad_row, decode_key, decode_row};
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::table::encoding::Encoding;
use crate::data::table::key::TableKey;
use crate::history::Record;

/// One row's change, from [`Changes::of`](super::Changes::of) or [`Table::decode_change`].
#[non_exhaustive]
pub struct RowChange<'a, K, V: Encoding> {
    /// The row's key.
    pub key: K,
    /// The row as it is now. `None` if it was removed.
    pub row: Option<V::Owned>,
    /// Whether a migration removed or inserted it. Only [`Changes`](super::Changes) can tell.
    pub is_migration: bool,
    node: Key,
    previous: Option<&'a [u8]>,
}

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// What a record of the journal did to this table. `None` if it changed none of its rows.
    ///
    /// It needs no database and goes by the definition alone, so it misreads or refuses a record from
    /// before a migration. Prefer [`changes`](Self::changes).
    pub fn decode_change<'a>(&self, record: &Record<'a>) -> Result<Option<RowChange<'a, K, V>>> {
        let node = record.key().filter(|node| self.global().contains(node));
        let Some(node) = node.filter(|_| record.changes_value()) else { return Ok(None) };
        if record.bit().is_some() {
            return Err(bad_row(&node, "a single bit of it was changed".into()));
        }
        let row = record.new_value().map(|bytes| decode_row::<V>(&node, bytes.into()));
        let (key, previous) = (decode_key(&node)?, record.old_value());
        Ok(Some(RowChange { key, row: row.transpose()?, is_migration: false, node, previous }))
    }
}

impl<K, V: Encoding> RowChange<'_, K, V> {
    /// Whether there was no row with this key before.
    pub fn is_new(&self) -> bool {
        self.previous.is_none()
    }

    /// The row as it was before, if there was one.
    pub fn previous(&self) -> Result<Option<V::Owned>> {
        self.previous.map(|bytes| decode_row::<V>(&self.node, bytes.into())).transpose()
    }
}

impl<K, V: Encoding> fmt::Debug for RowChange<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowChange").field("node", &self.node).finish_non_exhaustive()
    }
}
