//! Bringing the catalogue and the indexes in line with a table's definition.

use std::borrow::Borrow;

use super::index::AnyIndex;
use super::source::Source;
use super::write::{atomically, ensure_free, is_serializable};
use super::{Table, catalogue, decode_key, decode_row};
use crate::api::connection::Connection;
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::navigate::Region;
use crate::data::node::Node;
use crate::data::table::encoding::Encoding;
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;
use crate::data::table::name;
use crate::data::table::schema::{Entry, IndexSchema, Schema, node_of};
use crate::data::table::usage::Usage;

/// Bounds the memory of a pass over a table, apart from its last row.
const BATCH_BYTES: usize = 256 << 10;

/// Gives `visit` each node of a global, and lets it write to others meanwhile.
pub(super) fn for_each_node<E: From<Error>>(
    tx: &mut Connection,
    global: &Key,
    mut visit: impl FnMut(&mut Connection, Node) -> Result<(), E>,
) -> Result<(), E> {
    let mut rest = Region::subtree(global)?;
    loop {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for node in tx.scan_region(Ok(rest.clone())) {
            let node = node?;
            bytes += size_of::<Node>() + node.key.encoded().len() + node.value.len();
            batch.push(node);
            if bytes >= BATCH_BYTES {
                break;
            }
        }
        let Some(last) = batch.last() else { return Ok(()) };
        rest.span.pass(last.key.encoded(), tlevel_btree::Direction::Forward);
        batch.into_iter().try_for_each(|node| visit(tx, node))?;
    }
}

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// Creates the table if it is new, checks its types, and builds the indexes that it lacks.
    ///
    /// Any write does this too. Call it when the program starts, so that a mistake shows at once and
    /// no read meets an index that has not been built. A global that has data but is not in the
    /// catalogue, as after an import of it alone, becomes the table if all of its nodes fit.
    pub fn declare(&self, tx: &mut Connection) -> Result<()> {
        tx.transact(|tx| self.declare_in(tx))
    }

    /// Builds every index anew from the rows, as is needed after a change to the table's global
    /// by other means than its calls.
    pub fn rebuild_indexes(&self, tx: &mut Connection) -> Result<()> {
        atomically(tx, |tx| self.bring_in_line(tx, None, true))
    }

    /// Removes an index that the table's definition no longer lists. False if it was not there.
    pub fn drop_index(&self, tx: &mut Connection, index: &str) -> Result<bool> {
        let (table, index) = (self.global(), name::global_of(index));
        atomically(tx, |tx| {
            let schema = catalogue::schema(&Source::Transaction(tx), &table)?;
            let has_it = |schema: &Schema| schema.indexes.iter().any(|it| it.global == index);
            let Some(mut schema) = schema.filter(has_it) else { return Ok(false) };
            schema.indexes.retain(|other| other.global != index);
            schema.revision = schema.revision.saturating_add(1);
            catalogue::record(tx, &table, &schema)?;
            catalogue::remove(tx, &index).map(|()| true)
        })
    }

    /// Removes the table with its rows and all of its indexes. False if it was not there.
    pub fn drop_table(&self, tx: &mut Connection) -> Result<bool> {
        atomically(tx, |tx| {
            let Some(schema) = self.stored(tx)? else { return Ok(false) };
            catalogue::remove(tx, &self.global())?;
            schema.indexes.iter().try_for_each(|index| catalogue::remove(tx, &index.global))?;
            Ok(true)
        })
    }

    fn stored(&self, tx: &Connection) -> Result<Option<Schema>> {
        catalogue::checked_schema(&Source::Transaction(tx), &self.global(), &self.types())
    }

    #[inline(always)]
    fn write_usage(&self) -> Usage {
        self.usage::<bool>([self.indexes.as_ptr().addr(), self.indexes.len()])
    }

    /// Whether the open transaction has already found it declared.
    #[inline(always)]
    pub(super) fn is_checked_in(&self, conn: &Connection) -> bool {
        conn.has_checked_table(&self.write_usage())
    }

    /// Whether a transaction is open, in which the table is stored just as it is defined.
    #[inline]
    pub(super) fn is_declared_in(&self, conn: &Connection) -> Result<bool> {
        Ok(self.is_checked_in(conn)
            || conn.tlevel() > 0 && is_serializable(conn) && self.compare(conn)?)
    }

    fn compare(&self, tx: &Connection) -> Result<bool> {
        let usage = self.write_usage();
        let Some(entry) = tx.get_while_shared(&node_of(&self.global()))? else { return Ok(false) };
        if !tx.has_matched_entry(&usage, &entry) {
            if !self.stored(tx)?.is_some_and(|stored| self.has_just(&stored.indexes)) {
                return Ok(false);
            }
            tx.note_matched_entry(usage, entry);
        }
        tx.note_checked_table(usage);
        tx.note_checked_table(self.read_usage());
        Ok(true)
    }

    fn has_just(&self, indexes: &[IndexSchema]) -> bool {
        indexes.len() == self.indexes.len()
            && self.indexes.iter().all(|index| indexes.contains(&index.schema()))
            && indexes.iter().all(|stored| self.lists(&stored.global))
    }

    fn lists(&self, index: &Key) -> bool {
        self.indexes.iter().any(|own| own.name().global() == *index)
    }

    pub(super) fn declare_in(&self, tx: &mut Connection) -> Result<()> {
        match self.is_declared_in(tx)? {
            true => Ok(()),
            false => atomically(tx, |tx| self.bring_in_line(tx, None, false)),
        }
    }

    /// `earlier` is the revision of a table that had this name in the same transaction.
    pub(super) fn bring_in_line(
        &self,
        tx: &mut Connection,
        earlier: Option<u64>,
        rebuilds: bool,
    ) -> Result<()> {
        let (table, stored) = (self.global(), self.stored(tx)?);
        let built = stored.as_ref().map_or(&[][..], |stored| &stored.indexes);
        if let Some(unknown) = built.iter().find(|index| !self.lists(&index.global)) {
            let (table, index) = (self.name.text.into(), name::of_global(&unknown.global));
            return Err(TableError::UnknownIndex { table, index }.into());
        }
        let (source, mut names) = (Source::Transaction(tx), vec![table.clone()]);
        for global in self.indexes.iter().map(|index| index.name().global()) {
            let owner = match catalogue::entry(&source, &global)? {
                _ if names.contains(&global) => Some(table.clone()),
                Some(Entry::Table(_)) => Some(global.clone()),
                Some(Entry::Index(owner)) => Some(owner).filter(|owner| *owner != table),
                None => None,
            };
            if let Some(owner) = owner {
                return Err(catalogue::name_in_use(&global, &owner));
            }
            names.push(global);
        }
        let mut is_adopted = false;
        for name in names.iter().filter(|_| stored.is_none()) {
            is_adopted |= !source.is_empty(name)?;
        }
        let revision = stored.as_ref().map(|stored| stored.revision).or(earlier);
        let revision = revision.map_or(is_adopted.into(), |revision| revision.saturating_add(1));
        let indexes = self.indexes.iter().map(|index| index.schema()).collect();
        catalogue::record(tx, &table, &Schema { revision, types: self.types(), indexes })?;
        if is_adopted {
            for_each_node(tx, &table, |_, Node { key, value }| {
                decode_key::<K>(&key).and(decode_row::<V>(&key, value.into())).map(drop)
            })?;
        }
        for index in self.indexes {
            match built.iter().find(|built| built.global == index.name().global()) {
                Some(built) if *built == index.schema() && !rebuilds => continue,
                Some(_) => {}
                None => self.ensure_only_leftovers(tx, *index)?,
            }
            tx.kill(&index.name().global())?;
            self.build(tx, *index)?;
        }
        Ok(())
    }

    /// An import or an undo can leave entries of an index that the catalogue does not have. Anything
    /// else in its global is someone's data.
    fn ensure_only_leftovers(
        &self,
        tx: &mut Connection,
        index: &dyn AnyIndex<V::Row>,
    ) -> Result<()> {
        let global = index.name().global();
        for_each_node(tx, &global, |_, Node { key, value }| {
            match index.follower()(&self.name, &key, &value) {
                Some(node) if index.value(&node).as_bytes() == value => Ok(()),
                _ => Err(TableError::NameTaken(global.clone()).into()),
            }
        })
    }

    fn build(&self, tx: &mut Connection, index: &dyn AnyIndex<V::Row>) -> Result<()> {
        for_each_node(tx, &self.global(), |tx, Node { key, value }| {
            let row = decode_row::<V>(&key, value.into())?;
            index.entries(&key, row.borrow()).iter().try_for_each(|entry| {
                ensure_free(tx, index, entry)?;
                tx.set(entry, index.value(&key))
            })
        })
    }
}
