//! An index's definition, and the entries that it makes of a row.

use std::fmt;

use crate::data::key::Key;
use crate::data::table::key::TableKey;
use crate::data::table::name::Name;
use crate::data::table::schema::IndexSchema;

/// A second way to find rows of type `R`: by a key of type `I` that is computed from each.
///
/// List it in [`Table::indexed`](crate::Table::indexed), and read it through
/// [`Table::by`](crate::Table::by). It is a global of its own, and is named as a table is. Its
/// function must depend on the row alone. If you change that, raise its
/// [`version`](Self::version).
///
/// ```
/// use tlevel::{Database, Error, Index, Table};
///
/// const BY_EMAIL: Index<str, String> = Index::unique("users_by_email", str::to_lowercase);
/// const EMAILS: Table<u64, String> = Table::new("emails").indexed(&[&BY_EMAIL]);
///
/// let db = Database::in_memory()?;
/// db.transact(|tx| EMAILS.insert(tx, 1, "Ann@example.org"))?;
/// let again = db.transact(|tx| EMAILS.insert(tx, 2, "ANN@example.org"));
/// assert!(matches!(again, Err(Error::Duplicate { index: "users_by_email", .. })));
///
/// let found = EMAILS.by(&BY_EMAIL).get(&db, "ann@example.org")?;
/// assert_eq!(found, Some((1, "Ann@example.org".into())));
/// # Ok::<(), Error>(())
/// ```
pub struct Index<R: ?Sized, I> {
    pub(super) name: Name,
    pub(super) is_unique: bool,
    pub(super) version: u32,
    keys: Keys<R, I>,
}

enum Keys<R: ?Sized, I> {
    One(fn(&R) -> I),
    Many(fn(&R) -> Vec<I>),
}

impl<R: ?Sized, I: TableKey> Index<R, I> {
    /// An index in which rows may share a key. Those come in the order of their own keys.
    pub const fn new(name: &'static str, key: fn(&R) -> I) -> Self {
        Self { name: Name::new(name), is_unique: false, version: 1, keys: Keys::One(key) }
    }

    /// An index that refuses a second row with the same key, with
    /// [`Error::Duplicate`](crate::Error::Duplicate).
    pub const fn unique(name: &'static str, key: fn(&R) -> I) -> Self {
        Self { name: Name::new(name), is_unique: true, version: 1, keys: Keys::One(key) }
    }

    /// As [`new`](Self::new), with any number of keys for a row, such as its tags. A row with none
    /// is left out.
    pub const fn multi(name: &'static str, keys: fn(&R) -> Vec<I>) -> Self {
        Self { name: Name::new(name), is_unique: false, version: 1, keys: Keys::Many(keys) }
    }

    /// As [`unique`](Self::unique), with any number of keys for a row. That suits a field which is
    /// optional.
    pub const fn unique_multi(name: &'static str, keys: fn(&R) -> Vec<I>) -> Self {
        Self { name: Name::new(name), is_unique: true, version: 1, keys: Keys::Many(keys) }
    }

    /// Its version, which is 1 by default. Raise it when you change the function, and
    /// [`declare`](crate::Table::declare) or the table's next write builds the index again.
    #[must_use]
    pub const fn version(self, version: u32) -> Self {
        Self { version, ..self }
    }
}

/// An [`Index`] of rows of type `R`, whatever its key. The trait is sealed.
#[allow(private_bounds)]
pub trait AnyIndex<R: ?Sized>: Entries<R> + Sync {}

impl<R: ?Sized, I: TableKey> AnyIndex<R> for Index<R, I> {}

/// A unique index has the node `^index(key)`, whose value is the row's reference. So a conflict is
/// one of a single node, which locks and undo both see. Another has `^index(key,row's key)`.
pub(crate) trait Entries<R: ?Sized> {
    fn name(&self) -> &Name;

    fn is_unique(&self) -> bool;

    fn schema(&self) -> IndexSchema;

    /// The entries of the row at `node`, in order.
    fn entries(&self, node: &Key, row: &R) -> Vec<Key>;

    /// What each of them holds.
    fn value(&self, node: &Key) -> String {
        if self.is_unique() { node.to_string() } else { String::new() }
    }

    /// The reverse: the node in `table` that an entry leads to.
    fn follower(&self) -> Follow;
}

pub(crate) type Follow = fn(table: &Name, entry: &Key, value: &[u8]) -> Option<Key>;

impl<R: ?Sized, I: TableKey> Entries<R> for Index<R, I> {
    fn name(&self) -> &Name {
        &self.name
    }

    fn is_unique(&self) -> bool {
        self.is_unique
    }

    fn schema(&self) -> IndexSchema {
        IndexSchema::new(self.name.global(), self.is_unique, I::type_name(), self.version)
    }

    fn entries(&self, node: &Key, row: &R) -> Vec<Key> {
        let entry = |key: I| {
            let mut entry = self.name.global();
            key.write_key(&mut entry);
            if !self.is_unique {
                node.subscripts().for_each(|part| entry.push(part));
            }
            entry
        };
        let mut entries = match self.keys {
            Keys::One(key) => vec![entry(key(row))],
            Keys::Many(keys) => keys(row).into_iter().map(entry).collect(),
        };
        entries.sort_unstable();
        entries.dedup();
        entries
    }

    fn follower(&self) -> Follow {
        if self.is_unique { follow_value } else { follow_key::<I> }
    }
}

fn follow_value(table: &Name, _: &Key, value: &[u8]) -> Option<Key> {
    str::from_utf8(value).ok()?.parse().ok().filter(|node| table.global().contains(node))
}

fn follow_key<I: TableKey>(table: &Name, entry: &Key, _: &[u8]) -> Option<Key> {
    let (mut node, mut parts) = (table.global(), entry.subscripts());
    I::read_key(&mut parts)?;
    parts.for_each(|part| node.push(part));
    Some(node)
}

impl<R: ?Sized, I> fmt::Debug for Index<R, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("name", &self.name.text).finish_non_exhaustive()
    }
}
