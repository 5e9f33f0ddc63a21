//! An embedded, ordered, hierarchical store, with transactions nested 255 deep and a journal that
//! you can read and undo.
//!
//! ```
//! use tlevel::{Database, key};
//!
//! # let dir = tempfile::tempdir()?;
//! # let path = dir.path().join("shop.db");
//! let db = Database::open(path)?; // creates, or recovers
//! let mut conn = db.connect(); // one for each thread
//! conn.transact(|tx| {
//!     let stock = key!("Stock", 42, "count");
//!     let left: i64 = tx.get_as(&stock)?.unwrap_or(10);
//!     tx.set(&stock, left - 1)?;
//!     tx.transact(|inner| inner.set(&key!("Audit", 42), "sold"))
//! })?;
//! for node in db.snapshot()?.scan(&key!("Stock")) {
//!     let node = node?;
//!     println!("{} = {}", node.key, String::from_utf8_lossy(&node.value));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Start with | For |
//! |---|---|
//! | [`Database`], [`Options`], [`Settings`] | Opening, and an operator's calls |
//! | [`Key`], [`key!`] | Naming a node, such as `^Stock(42,"count")` |
//! | [`Connection`], [`Transaction`] | Reads, updates, transactions and locks |
//! | [`Snapshot`] | Reading committed data without locks |
//! | [`Database::backup`], [`Database::restore`] | Going back to an earlier moment |
//! | [`journal`] | Reading what happened |

mod api;
mod backup;
mod data;
mod history;
pub mod journal;
mod open;
mod remote;
mod running;
#[cfg(feature = "sim")]
pub mod sim;

pub use tlevel_btree::Direction;
pub use tlevel_btree::check::CheckReport;
pub use tlevel_disk::{Damage, IoFailure};
pub use tlevel_journal::{Address, ConnectionId, DatabaseId, Timestamp};

pub use crate::api::connection::{Connection, Interrupter, Transaction};
pub use crate::api::database::Database;
pub use crate::api::scan::Scan;
pub use crate::api::snapshot::Snapshot;
pub use crate::data::error::{Error, Result, RollFail, RollFailCause};
pub use crate::data::key::{Key, KeyError, Subscript, Subscripts, ToSubscript};
pub use crate::data::limits::{
    MAX_BIT_POSITION, MAX_KEY_BYTES, MAX_LEVEL, MAX_TEXT_BYTES, MAX_VALUE_BYTES,
};
pub use crate::data::lock::{LockInfo, LockKind, LockMode, Unlock};
pub use crate::data::modes::Isolation;
pub use crate::data::navigate::Data;
pub use crate::data::node::Node;
pub use crate::data::options::Options;
pub use crate::data::purge::{JournalFile, Keeper, PurgeOptions, PurgeReport, PurgeScope};
pub use crate::data::report::backup::{BackupReport, ClockStep, Parent, RestoreReport};
pub use crate::data::report::recovery::{RecoveryReport, RolledBack, Salvage, TornTail};
pub use crate::data::report::refusal::RestoreRefusal;
pub use crate::data::report::status::{
    CompactReport, ConnectionInfo, LastBackup, Status, TransactionInfo,
};
pub use crate::data::report::undo::{CannotUndo, UndoObstacle, UndoOptions, UndoReport};
pub use crate::data::restore_options::{RestoreOptions, Until};
pub use crate::data::settings::{Durability, Settings};
pub use crate::data::shared_value::SharedValue;
pub use crate::data::value::{FromValue, ToValue};

/// The number type of `rust_decimal` 1, which is part of this API.
pub use rust_decimal::Decimal;
