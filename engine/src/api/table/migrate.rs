//! Converting a table to other types or another name.

use std::borrow::Borrow;

use super::declare::for_each_node;
use super::source::Source;
use super::write::atomically;
use super::{Table, bad_row, catalogue, decode_key, decode_row};
use crate::api::connection::Connection;
use crate::data::error::Error;
use crate::data::key::Key;
use crate::data::node::Node;
use crate::data::table::encoding::Encoding;
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;

/// Where the old rows wait while new ones take their global. No commit ever holds it. A row is two
/// numbered nodes there, its key and then its value, since its key may have no room to grow.
const WAITING_ROOM: &str = "%tlevel.migrating";

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// If the table `old` is stored with just its types, converts each of its rows into one of this
    /// table, and removes it. The two may have the same name. `convert` gives `None` to drop a row.
    ///
    /// Otherwise it does nothing and returns false. So a program can list all of its migrations at
    /// each start, oldest first, and then [`declare`](Self::declare) the newest table.
    ///
    /// It is all or nothing, and its size is not limited by memory. The table's other transactions
    /// wait for it, and snapshots do not.
    ///
    /// ```
    /// # use tlevel::*;
    /// const PRICES_IN_CENTS: Table<u32, i64> = Table::new("prices");
    /// const PRICES: Table<u32, Decimal> = Table::new("prices");
    /// # let db = Database::in_memory()?;
    /// # db.transact(|tx| PRICES_IN_CENTS.insert(tx, 7, &1950))?;
    ///
    /// db.transact(|tx| {
    ///     PRICES.migrate_from(tx, &PRICES_IN_CENTS, |item, cents| {
    ///         Ok::<_, Error>(Some((item, Decimal::new(cents, 2))))
    ///     })?;
    ///     PRICES.declare(tx)
    /// })?;
    /// assert_eq!(PRICES.get(&db, 7)?, Some(Decimal::new(195, 1)));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn migrate_from<OldK: TableKey, OldV: Encoding, E: From<Error>>(
        &self,
        tx: &mut Connection,
        old: &Table<OldK, OldV>,
        mut convert: impl FnMut(OldK, OldV::Owned) -> Result<Option<(K, V::Owned)>, E>,
    ) -> Result<bool, E> {
        let is_in_place = old.global() == self.global();
        if is_in_place && old.types() == self.types() {
            return Err(Error::from(TableError::NothingToMigrate(self.name.text.into())).into());
        }
        atomically(tx, |tx| {
            let Some(rows) = self.make_way(tx, old, is_in_place)? else { return Ok(false) };
            let mut waiting = None;
            for_each_node(tx, &rows, |tx, Node { key, value }| {
                let key = match waiting.take() {
                    Some(node) => node,
                    None if is_in_place => {
                        waiting = Some(Key::from_stored(&value));
                        return Ok(());
                    }
                    None => key,
                };
                let (key, row) = (decode_key(&key)?, decode_row::<OldV>(&key, value.into())?);
                let converted = convert(key, row)?;
                Ok::<_, E>(converted.map_or(Ok(()), |(key, row)| self.add(tx, &key, row))?)
            })?;
            if is_in_place {
                tx.kill(&rows)?
            } else {
                catalogue::remove(tx, &rows)?
            }
            Ok(true)
        })
    }

    /// Removes the indexes of `old` and declares this table. Gives the subtree with the old rows.
    fn make_way<OldK: TableKey, OldV: Encoding>(
        &self,
        tx: &mut Connection,
        old: &Table<OldK, OldV>,
        is_in_place: bool,
    ) -> Result<Option<Key>, Error> {
        let stored = catalogue::schema(&Source::Transaction(tx), &old.global())?;
        let Some(stored) = stored.filter(|stored| stored.types == old.types()) else {
            return Ok(None);
        };
        catalogue::lock(tx, &old.global())?;
        stored.indexes.iter().try_for_each(|index| catalogue::remove(tx, &index.global))?;
        if !is_in_place {
            return self.declare_in(tx).map(|()| Some(old.global()));
        }
        let (rows, mut number) = (Key::new(WAITING_ROOM).child(old.global().name()), 0_u64);
        for_each_node(tx, &old.global(), |tx, Node { key, value }| {
            number += 2;
            tx.set(&rows.child(number), key.encoded())?;
            tx.set(&rows.child(number + 1), value)
        })?;
        catalogue::remove(tx, &old.global())?;
        self.bring_in_line(tx, Some(stored.revision), false).map(|()| Some(rows))
    }

    fn add(&self, tx: &mut Connection, key: &K, row: V::Owned) -> Result<(), Error> {
        let node = self.node(key);
        if tx.get_for_update::<Vec<u8>>(&node)?.is_some() {
            return Err(TableError::MigrationCollides(node).into());
        }
        self.put(tx, &node, &V::encode_row(row.borrow()).map_err(|cause| bad_row(&node, cause))?)
    }
}
