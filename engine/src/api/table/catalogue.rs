//! Reading and changing the catalogue.

use super::source::Source;
use crate::api::connection::Connection;
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::table::error::TableError;
use crate::data::table::name;
use crate::data::table::schema::{Entry, Schema, Types, node_of};

pub(super) fn entry(source: &Source<'_>, global: &Key) -> Result<Option<Entry>> {
    let node = node_of(global);
    let parse = |bytes: Vec<u8>| Entry::parse(&bytes).ok_or(TableError::BadCatalogue(node.clone()));
    Ok(source.get(&node)?.map(parse).transpose()?)
}

/// `None` for a table that has not been declared.
pub(super) fn schema(source: &Source<'_>, table: &Key) -> Result<Option<Schema>> {
    match entry(source, table)? {
        Some(Entry::Table(schema)) => Ok(Some(schema)),
        Some(Entry::Index(owner)) => Err(name_in_use(table, &owner)),
        None => Ok(None),
    }
}

pub(super) fn name_in_use(global: &Key, table: &Key) -> Error {
    TableError::NameInUse { name: name::of_global(global), table: name::of_global(table) }.into()
}

/// The same, which must have these types.
pub(super) fn checked_schema(
    source: &Source<'_>,
    table: &Key,
    types: &Types,
) -> Result<Option<Schema>> {
    match schema(source, table)? {
        Some(schema) if schema.types != *types => {
            let (stored, declared) = (schema.types.to_string(), types.to_string());
            Err(TableError::WrongTypes { table: name::of_global(table), stored, declared }.into())
        }
        schema => Ok(schema),
    }
}

/// Records a table and its indexes.
pub(crate) fn record(tx: &mut Connection, table: &Key, schema: &Schema) -> Result<()> {
    tx.forget_checked_tables();
    tx.set(&node_of(table), Entry::Table(schema.clone()).to_string())?;
    let owner = Entry::Index(table.clone()).to_string();
    schema.indexes.iter().try_for_each(|index| tx.set(&node_of(&index.global), &owner))
}

/// Takes the lock that others take first, and so keeps them all out of the table.
pub(super) fn lock(tx: &mut Connection, global: &Key) -> Result<()> {
    tx.get_for_update::<Vec<u8>>(&node_of(global)).map(drop)
}

/// Removes a table or an index. Its entry goes last, so that the journal has each row under its types.
pub(crate) fn remove(tx: &mut Connection, global: &Key) -> Result<()> {
    lock(tx, global)?;
    tx.kill(global)?;
    tx.forget_checked_tables();
    tx.zkill(&node_of(global))
}
