//! A table with indexes, which must agree with it at every committed moment.

use tlevel::table::{AnyIndex, TableError};
use tlevel::{Error, Index, Key, Snapshot, Table};

use crate::campaign::Trouble;

/// A row is its unique badge, and then its tags.
pub const BY_BADGE: Index<[u8], u8> = Index::unique("table_by_badge", |row| row[0]);
pub const BY_TAG: Index<[u8], u8> = Index::multi("table_by_tag", |row| row[1..].to_vec());
const INDEXES: &[&dyn AnyIndex<[u8]>] = &[&BY_BADGE, &BY_TAG];

pub type People = Table<u8, Vec<u8>>;

/// Migrations go back and forth between the two.
pub const VERSIONS: [People; 2] = [
    Table::new("table_people").indexed(INDEXES),
    Table::new("table_people").indexed(INDEXES).version(2),
];

pub fn owns(key: &Key) -> bool {
    key.name().starts_with("table.") || key.name().starts_with("%tlevel.")
}

/// Does `work` with the version that is stored.
pub fn with_stored<T>(mut work: impl FnMut(People) -> tlevel::Result<T>) -> tlevel::Result<T> {
    match work(VERSIONS[0]) {
        Err(Error::Table(error)) if matches!(*error, TableError::WrongTypes { .. }) => {
            work(VERSIONS[1])
        }
        outcome => outcome,
    }
}

/// Returns how many rows were checked against an index.
pub fn verify(snapshot: &Snapshot) -> Result<u64, Trouble> {
    let mut checked = 0;
    for index in INDEXES.chunks(1) {
        match with_stored(|table| table.indexed(index).verify(snapshot)) {
            // It has been dropped.
            Err(Error::Table(error)) if matches!(*error, TableError::IndexNotBuilt { .. }) => {}
            rows => checked += rows.map_err(unexcused)?,
        }
    }
    Ok(checked)
}

/// No fault excuses a table's own error.
pub fn unexcused(error: Error) -> Trouble {
    match error {
        Error::Table(_) | Error::Duplicate { .. } => error.to_string().into(),
        other => other.into(),
    }
}
