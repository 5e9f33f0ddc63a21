//! Typed tables with secondary indexes. Start at [`Table`].
//!
//! A table is an ordinary global, so transactions, the journal, undo, backups and exports treat it
//! as any other. This module has what you need to name less often than `Table` and `Index`.

pub use crate::api::table::{
    AnyIndex, Bookmark, Changes, Index, Lookup, Page, Readable, RowChange, Rows, Table,
};
pub use crate::data::table::arguments::{AsKey, KeyPrefix, KeyRange, PrefixEnd};
pub use crate::data::table::encoding::{Encoding, EncodingError};
pub use crate::data::table::error::TableError;
pub use crate::data::table::key::TableKey;
#[cfg(feature = "json")]
pub use crate::data::table::serde_formats::Json;
#[cfg(feature = "postcard")]
pub use crate::data::table::serde_formats::Postcard;
