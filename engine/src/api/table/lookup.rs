//! Reading a table through an index.

use std::fmt;

use super::index::{Entries, Follow, Index};
use super::rows::{self, Route, Rows};
use super::source::{Readable, Source};
use super::{Table, catalogue};
use crate::data::error::Result;
use crate::data::navigate::Region;
use crate::data::table::arguments::{AsKey, KeyPrefix, KeyRange};
use crate::data::table::encoding::Encoding;
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;
use crate::data::table::name::Name;
use crate::data::table::schema::IndexSchema;
use crate::data::table::usage::Usage;

/// A table in the order of one of its indexes, from [`Table::by`]. Its calls take keys of the index,
/// and give whole rows with their keys in the table.
pub struct Lookup<K, V: Encoding, I> {
    table: Table<K, V>,
    index: Name,
    is_unique: bool,
    version: u32,
    follow: Follow,
    key: std::marker::PhantomData<fn() -> I>,
}

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// Reads the table through one of its indexes.
    pub fn by<I: TableKey>(&self, index: &Index<V::Row, I>) -> Lookup<K, V, I> {
        let (is_unique, follow, key) = (index.is_unique, index.follower(), Default::default());
        Lookup { table: *self, index: index.name, is_unique, version: index.version, follow, key }
    }
}

impl<K: TableKey, V: Encoding, I: TableKey> Lookup<K, V, I> {
    /// The row with this key. If the index is not unique, the first of them.
    pub fn get(&self, from: &impl Readable, key: impl AsKey<I>) -> Result<Option<(K, V::Owned)>> {
        self.find(from, key).next().transpose()
    }

    /// All the rows with this key.
    pub fn find<'a>(&self, from: &'a impl Readable, key: impl AsKey<I>) -> Rows<'a, K, V> {
        let mut entry = self.index.global();
        key.write_as_key(&mut entry);
        self.rows(from, Region::subtree(&entry))
    }

    /// Every row that the index has, once for each of its keys.
    pub fn iter<'a>(&self, from: &'a impl Readable) -> Rows<'a, K, V> {
        self.rows(from, Region::subtree(&self.index.global()))
    }

    /// As [`Table::range`].
    pub fn range<'a>(&self, from: &'a impl Readable, range: impl KeyRange<I>) -> Rows<'a, K, V> {
        self.rows(from, rows::between(&self.index, range))
    }

    /// As [`Table::prefix`].
    pub fn prefix<'a>(&self, from: &'a impl Readable, start: impl KeyPrefix<I>) -> Rows<'a, K, V> {
        self.rows(from, rows::starting_with(&self.index, start))
    }

    fn rows<'a>(&self, from: &'a impl Readable, region: Result<Region>) -> Rows<'a, K, V> {
        let name = self.index.text;
        let shape = [name.as_ptr().addr(), 2 * name.len() + usize::from(self.is_unique)];
        let usage = Usage { index_version: self.version, ..self.table.usage::<(I,)>(shape) };
        let source = from.source(&usage, &|source| self.check(source));
        let route = Route { table: self.table.name, follow: self.follow };
        Rows::new(&self.table.name, source, region, Some(Box::new(route)))
    }

    fn check(&self, source: &Source<'_>) -> Result<bool> {
        let (table, index) = (self.table.global(), self.index.global());
        let wanted = IndexSchema::new(index.clone(), self.is_unique, I::type_name(), self.version);
        let schema = catalogue::checked_schema(source, &table, &self.table.types())?;
        if schema.is_some_and(|schema| schema.indexes.contains(&wanted)) {
            return Ok(true);
        }
        // Both are empty, for now.
        if source.is_empty(&table)? && source.is_empty(&index)? {
            return Ok(false);
        }
        let (table, index) = (self.table.name.text.into(), self.index.text.into());
        Err(TableError::IndexNotBuilt { table, index }.into())
    }
}

impl<K, V: Encoding, I> fmt::Debug for Lookup<K, V, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").field("index", &self.index.text).finish_non_exhaustive()
    }
}
