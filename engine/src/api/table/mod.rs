//! Typed tables. They use only a connection's and a snapshot's ordinary calls, so they work in an
//! attached process too.
//!
//! Each transaction reads a table's entry in the catalogue before it uses the table, and so holds a
//! shared lock on it. That keeps a migration or a new index apart from the table's other writers.

pub(crate) mod catalogue;
mod change;
mod changes;
mod declare;
mod index;
mod lookup;
mod migrate;
mod page;
mod rows;
mod source;
mod verify;
mod write;

use std::any::TypeId;
use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

pub use self::change::RowChange;
pub use self::changes::Changes;
pub use self::index::{AnyIndex, Index};
pub use self::lookup::Lookup;
pub use self::page::{Bookmark, Page};
pub use self::rows::Rows;
pub use self::source::Readable;
use self::source::Source;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, Subscripts};
use crate::data::navigate::Region;
use crate::data::table::arguments::{AsKey, KeyPrefix, KeyRange};
use crate::data::table::encoding::{Encoding, EncodingError};
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;
use crate::data::table::name::Name;
use crate::data::table::schema::Types;
use crate::data::table::usage::Usage;

/// A sorted map from keys of type `K` to rows that are stored as `V`, with its [indexes](Index).
///
/// It is only a definition, so make it a `const`. Each call names where it reads or writes: a
/// transaction, and for reads also a snapshot or the database. The first write creates the table and
/// records its types, after which using it with others is an error.
///
/// ```
/// use tlevel::{Database, Table};
///
/// const STOCK: Table<(String, u32), u64> = Table::new("stock");
///
/// let db = Database::in_memory()?;
/// db.transact(|tx| {
///     STOCK.insert(tx, ("nails", 40), &900)?;
///     STOCK.insert(tx, ("nails", 100), &25)?;
///     STOCK.insert(tx, ("screws", 40), &300)
/// })?;
/// assert_eq!(STOCK.get(&db, ("screws", 40))?, Some(300));
/// for row in STOCK.prefix(&db, ("nails",)) {
///     let ((item, length), count) = row?;
///     println!("{count} {item} of {length} mm");
/// }
/// # Ok::<(), tlevel::Error>(())
/// ```
///
/// A name that is not allowed does not compile:
///
/// ```compile_fail,E0080
/// const USERS: tlevel::Table<u64, String> = tlevel::Table::new("all users");
/// # USERS.global();
/// ```
pub struct Table<K, V: Encoding> {
    name: Name,
    version: u32,
    indexes: &'static [&'static dyn AnyIndex<V::Row>],
    key: PhantomData<fn() -> K>,
}

impl<K: TableKey, V: Encoding> Table<K, V> {
    /// The table with this name. Its global has periods for underscores: `^open.orders`.
    ///
    /// # Panics
    ///
    /// Unless the name is at most 47 ASCII letters, digits and inner underscores, and starts with a
    /// letter. In a `const`, that is an error of the compiler.
    pub const fn new(name: &'static str) -> Self {
        Self { name: Name::new(name), version: 1, indexes: &[], key: PhantomData }
    }

    /// Gives it indexes, which follow every write in the same transaction. One that is new is built
    /// by [`declare`](Self::declare) or the next write.
    #[must_use]
    pub const fn indexed(self, indexes: &'static [&'static dyn AnyIndex<V::Row>]) -> Self {
        Self { indexes, ..self }
    }

    /// Its version, which is 1 by default. The catalogue cannot tell one serde type from another, so
    /// raise this when old rows need a [migration](Self::migrate_from).
    #[must_use]
    pub const fn version(self, version: u32) -> Self {
        Self { version, ..self }
    }

    /// The global that holds its rows.
    #[inline(always)]
    pub fn global(&self) -> Key {
        self.name.global()
    }

    /// The row with this key.
    #[inline]
    pub fn get(&self, from: &impl Readable, key: impl AsKey<K>) -> Result<Option<V::Owned>> {
        let (source, key) =
            (from.source(&self.read_usage(), &|it| self.check(it))?, self.node(key));
        source.get(&key)?.map(|bytes| decode_row::<V>(&key, bytes.into())).transpose()
    }

    /// Every row, in the order of the keys.
    pub fn iter<'a>(&self, from: &'a impl Readable) -> Rows<'a, K, V> {
        self.rows(from, Region::subtree(&self.global()))
    }

    /// The rows whose keys are in a range, such as `10..20` or `"m"..`. It never leaves the table.
    #[inline]
    pub fn range<'a>(&self, from: &'a impl Readable, range: impl KeyRange<K>) -> Rows<'a, K, V> {
        self.rows(from, rows::between(&self.name, range))
    }

    /// The rows whose keys start with some text, or with the first parts of a tuple: `(customer,)`.
    pub fn prefix<'a>(&self, from: &'a impl Readable, start: impl KeyPrefix<K>) -> Rows<'a, K, V> {
        self.rows(from, rows::starting_with(&self.name, start))
    }

    #[inline]
    fn rows<'a>(&self, from: &'a impl Readable, region: Result<Region>) -> Rows<'a, K, V> {
        Rows::new(&self.name, from.source(&self.read_usage(), &|it| self.check(it)), region, None)
    }

    #[inline(always)]
    fn node(&self, key: impl AsKey<K>) -> Key {
        let mut node = self.global();
        key.write_as_key(&mut node);
        node
    }

    fn types(&self) -> Types {
        Types::new(K::type_name(), V::type_name(), self.version)
    }

    /// `Use` and `other` tell this use of the table from the others.
    #[inline(always)]
    fn usage<Use: 'static>(&self, other: [usize; 2]) -> Usage {
        let name = self.name.text;
        let places = [name.as_ptr().addr(), name.len(), other[0], other[1]];
        Usage {
            types: TypeId::of::<(K, V, Use)>(),
            version: self.version,
            index_version: 0,
            places,
        }
    }

    #[inline(always)]
    fn read_usage(&self) -> Usage {
        self.usage::<()>([0, 0])
    }

    /// True, since the answer holds for as long as the source does.
    fn check(&self, source: &Source<'_>) -> Result<bool> {
        catalogue::checked_schema(source, &self.global(), &self.types()).map(|_| true)
    }
}

#[inline]
fn decode_row<V: Encoding>(key: &Key, bytes: Cow<'_, [u8]>) -> Result<V::Owned> {
    V::decode_row(bytes).map_err(|cause| bad_row(key, cause))
}

#[cold]
fn bad_row(key: &Key, cause: EncodingError) -> Error {
    TableError::BadRow { key: key.clone(), source: cause.into() }.into()
}

#[inline]
fn decode_key<K: TableKey>(node: &Key) -> Result<K> {
    read_key(node.subscripts()).ok_or_else(|| bad_key(node))
}

#[inline(always)]
fn read_key<K: TableKey>(mut parts: Subscripts<'_>) -> Option<K> {
    K::read_key(&mut parts).filter(|_| parts.is_finished())
}

#[cold]
fn bad_key(node: &Key) -> Error {
    TableError::BadKey(node.clone()).into()
}

impl<K, V: Encoding> Clone for Table<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V: Encoding> Copy for Table<K, V> {}

impl<K, V: Encoding> fmt::Debug for Table<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("name", &self.name.text).finish_non_exhaustive()
    }
}
