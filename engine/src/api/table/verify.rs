//! Comparing a table with its indexes.

use std::borrow::Borrow;

use super::index::AnyIndex;
use super::source::{Readable, Source};
use super::{Table, catalogue, decode_key, decode_row};
use crate::data::error::Result;
use crate::data::navigate::Region;
use crate::data::node::Node;
use crate::data::table::encoding::Encoding;
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// Decodes every row, and checks that each index has exactly the entries of the rows. It returns
    /// how many rows there are, or fails at the first [`TableError`].
    pub fn verify(&self, from: &impl Readable) -> Result<u64> {
        let (source, table) =
            (from.source(&self.read_usage(), &|it| self.check(it))?, self.global());
        let (mut scan, mut rows) = (source.scan(Region::subtree(&table)), 0);
        while let Some((node, value)) = scan.next_borrowed()? {
            decode_key::<K>(node).and(decode_row::<V>(node, value.into()))?;
            rows += 1;
        }
        let built = catalogue::schema(&source, &table)?.map_or(Vec::new(), |it| it.indexes);
        for index in self.indexes {
            if built.contains(&index.schema()) {
                self.verify_index(&source, *index)?;
            } else if rows > 0 {
                let (table, index) = (self.name.text.into(), index.name().text.into());
                return Err(TableError::IndexNotBuilt { table, index }.into());
            }
        }
        Ok(rows)
    }

    fn verify_index(&self, source: &Source<'_>, index: &dyn AnyIndex<V::Row>) -> Result<()> {
        let entries = |node: &_, bytes: Vec<u8>| -> Result<_> {
            Ok(index.entries(node, decode_row::<V>(node, bytes.into())?.borrow()))
        };
        for row in source.scan(Region::subtree(&self.global())) {
            let Node { key, value } = row?;
            for entry in entries(&key, value)? {
                if source.get(&entry)? != Some(index.value(&key).into_bytes()) {
                    return Err(TableError::IndexDisagrees(entry).into());
                }
            }
        }
        for entry in source.scan(Region::subtree(&index.name().global())) {
            let Node { key: entry, value } = entry?;
            let stray = || TableError::IndexDisagrees(entry.clone());
            let node = index.follower()(&self.name, &entry, &value).ok_or_else(stray)?;
            if !entries(&node, source.get(&node)?.ok_or_else(stray)?)?.contains(&entry) {
                return Err(stray().into());
            }
        }
        Ok(())
    }
}
