//! Changing rows, and their index entries with them.

use std::borrow::Borrow;

use super::index::AnyIndex;
use super::{Table, bad_row, decode_key, decode_row};
use crate::api::connection::Connection;
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::modes::Isolation;
use crate::data::table::arguments::AsKey;
use crate::data::table::encoding::Encoding;
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;

/// Otherwise its read of the catalogue would not keep a new index away until it commits.
#[inline]
pub(super) fn is_serializable(conn: &Connection) -> bool {
    let modes = conn.modes();
    modes.isolation == Isolation::Serializable && !modes.transactions_suspended
}

/// Runs work of several updates in a level of its own, so that a failure leaves none of them even
/// if the caller goes on to commit.
pub(super) fn atomically<T, E: From<Error>>(
    conn: &mut Connection,
    work: impl FnMut(&mut Connection) -> Result<T, E>,
) -> Result<T, E> {
    if !is_serializable(conn) {
        return Err(Error::from(TableError::NeedsTransaction).into());
    }
    conn.transact(work)
}

/// Fails if the index is unique, and another row has this entry.
pub(super) fn ensure_free<R: ?Sized>(
    tx: &mut Connection,
    index: &dyn AnyIndex<R>,
    entry: &Key,
) -> Result<()> {
    entry.validate()?;
    match index.is_unique() && tx.get_for_update::<Vec<u8>>(entry)?.is_some() {
        true => Err(Error::Duplicate { index: index.name().text, entry: Box::new(entry.clone()) }),
        false => Ok(()),
    }
}

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// Stores a row, in place of any that has this key. Outside a transaction it commits by itself.
    ///
    /// It fails with [`Error::Duplicate`] if a unique index has the row's key for another row. After
    /// that, as after any [`Error::Table`], nothing has changed and the transaction can go on.
    #[inline]
    pub fn insert(&self, tx: &mut Connection, key: impl AsKey<K>, row: &V::Row) -> Result<()> {
        let node = self.node(key);
        let bytes = V::encode_row(row).map_err(|cause| bad_row(&node, cause))?;
        if self.indexes.is_empty() && self.is_checked_in(tx) {
            return tx.set(&node, &*bytes);
        }
        self.insert_with_checks(tx, &node, &bytes)
    }

    fn insert_with_checks(&self, tx: &mut Connection, node: &Key, bytes: &[u8]) -> Result<()> {
        node.validate()?;
        decode_key::<K>(node).map_err(|_| TableError::KeyNotReadBack(node.clone()))?;
        if self.indexes.is_empty() && self.is_declared_in(tx)? {
            return tx.set(node, bytes);
        }
        self.write(tx, |tx| self.put(tx, node, bytes))
    }

    /// Removes the row with this key, and returns it.
    pub fn remove(&self, tx: &mut Connection, key: impl AsKey<K>) -> Result<Option<V::Owned>> {
        let node = self.node(key);
        if self.indexes.is_empty() && self.is_declared_in(tx)? {
            return self.replace(tx, &node, None);
        }
        self.write(tx, |tx| self.replace(tx, &node, None))
    }

    /// Removes every row.
    pub fn clear(&self, tx: &mut Connection) -> Result<()> {
        self.write(tx, |tx| {
            tx.kill(&self.global())?;
            self.indexes.iter().try_for_each(|index| tx.kill(&index.name().global()))
        })
    }

    fn write<T>(
        &self,
        conn: &mut Connection,
        mut work: impl FnMut(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        atomically(conn, |tx| self.declare_in(tx).and_then(|()| work(tx)))
    }

    pub(super) fn put(&self, tx: &mut Connection, node: &Key, bytes: &[u8]) -> Result<()> {
        match self.indexes.is_empty() {
            true => tx.set(node, bytes),
            false => self.replace(tx, node, Some(bytes)).map(drop),
        }
    }

    /// Returns the row that was there.
    fn replace(
        &self,
        tx: &mut Connection,
        node: &Key,
        bytes: Option<&[u8]>,
    ) -> Result<Option<V::Owned>> {
        let old = tx.get_for_update::<Vec<u8>>(node)?;
        let old = old.map(|bytes| decode_row::<V>(node, bytes.into())).transpose()?;
        // Its entries are those of the row as it will be read, which may lack a skipped field.
        let new = bytes.map(|bytes| decode_row::<V>(node, bytes.into())).transpose()?;
        let (mut removed, mut added) = (Vec::new(), Vec::new());
        for index in self.indexes {
            let entries = |row: &Option<V::Owned>| {
                row.as_ref().map_or(Vec::new(), |row| index.entries(node, row.borrow()))
            };
            let (before, after) = (entries(&old), entries(&new));
            for entry in after.iter().filter(|entry| before.binary_search(entry).is_err()) {
                ensure_free(tx, *index, entry)?;
                added.push((entry.clone(), index.value(node)));
            }
            removed.extend(before.into_iter().filter(|entry| after.binary_search(entry).is_err()));
        }
        match bytes {
            Some(bytes) => tx.set(node, bytes)?,
            None => tx.zkill(node)?,
        }
        removed.iter().try_for_each(|entry| tx.zkill(entry))?;
        added.iter().try_for_each(|(entry, value)| tx.set(entry, value))?;
        Ok(old)
    }
}
