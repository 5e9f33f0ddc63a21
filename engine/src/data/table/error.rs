//! Why a table refused a call.

use std::error::Error as StdError;
use std::sync::Arc;

use crate::data::error::Error;
use crate::data::key::Key;

/// Why a table refused a call, other than for a [duplicate](Error::Duplicate). Nothing was changed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TableError {
    /// The catalogue has another key type, encoding or version for the table.
    #[error(
        "the table {table} is stored with \"{stored}\", and is used with \"{declared}\"; use those \
         types, or convert it with Table::migrate_from"
    )]
    #[non_exhaustive]
    WrongTypes {
        /// The table's name.
        table: String,
        /// What the catalogue says.
        stored: String,
        /// What the program says.
        declared: String,
    },
    /// The stored table has an index that its definition lacks, so a write would leave that behind.
    #[error(
        "the table {table} has the index {index}, which its definition lacks; add it with \
         Table::indexed, or remove it with Table::drop_index"
    )]
    #[non_exhaustive]
    UnknownIndex {
        /// The table's name.
        table: String,
        /// The index's name.
        index: String,
    },
    /// An index was read before it was built.
    #[error(
        "the index {index} of the table {table} has not been built; list it in Table::indexed, and \
         call Table::declare or write to the table"
    )]
    #[non_exhaustive]
    IndexNotBuilt {
        /// The table's name.
        table: String,
        /// The index's name.
        index: String,
    },
    /// The global of a table or an index holds data that is not theirs.
    #[error("the global {0} holds something else; choose another name, or remove that")]
    NameTaken(Key),
    /// The name of a table or an index is already that of another.
    #[error(
        "the name {name} is in use by the table {table}; all tables and indexes of a database need \
         names of their own"
    )]
    #[non_exhaustive]
    NameInUse {
        /// The name.
        name: String,
        /// The table that has it, or whose index has it.
        table: String,
    },
    /// An index has this entry and should not, or lacks it.
    #[error("the index entry {0} does not agree with its table; call Table::rebuild_indexes")]
    IndexDisagrees(Key),
    /// This node of a table does not have a key of the table's type.
    #[error("{0} does not have a key of its table's type; remove that node, or use other types")]
    BadKey(Key),
    /// A key of the program's own type cannot be read back. Every insert checks that, unless the
    /// table has no indexes and the transaction has already declared it or written to it.
    #[error("TableKey::read_key does not take exactly the subscripts that write_key gave to {0}")]
    KeyNotReadBack(Key),
    /// A row's bytes cannot be decoded, or a row cannot be encoded.
    #[error("the row {key} does not fit its table's encoding: {source}")]
    #[non_exhaustive]
    BadRow {
        /// The row's node.
        key: Key,
        /// What the encoding said, such as a `serde_json::Error`.
        source: Arc<dyn StdError + Send + Sync>,
    },
    /// This node of the catalogue is malformed, or from a later release.
    #[error("{0} does not describe a table that this release knows")]
    BadCatalogue(Key),
    /// A migration was asked for between two definitions that the catalogue cannot tell apart.
    #[error("the table {0} has the same types before and after; raise its Table::version")]
    NothingToMigrate(String),
    /// A migration gave this key to two rows.
    #[error("the migration gives two rows the key {0}")]
    MigrationCollides(Key),
    /// The call needs a serializable transaction, and the connection is `ReadUncommitted` or has
    /// suspended its transactions.
    #[error("only a serializable transaction can declare or change a table")]
    NeedsTransaction,
    /// The text is not a bookmark of these rows.
    #[error("that is not a bookmark of these rows")]
    BadBookmark,
}

impl From<TableError> for Error {
    fn from(error: TableError) -> Self {
        Self::Table(Box::new(error))
    }
}
