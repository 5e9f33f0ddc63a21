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

mod backup;
mod connection;
mod core;
mod database;
mod error;
pub mod journal;
mod key;
mod limits;
mod local_time;
mod lock;
mod navigate;
mod open;
mod options;
mod quantity;
mod remote;
mod restore;
mod scan;
mod session;
mod settings;
mod snapshot;
mod undo;
mod value;

pub use tlevel_btree::Direction;
pub use tlevel_btree::check::CheckReport;
pub use tlevel_disk::{Damage, IoFailure};
pub use tlevel_journal::{Address, ConnectionId, DatabaseId, Timestamp};

pub use crate::backup::BackupReport;
pub use crate::connection::{Connection, Interrupter, Isolation, Transaction};
pub use crate::database::{
    CompactReport, ConnectionInfo, Database, JournalFile, Keeper, LastBackup, PurgeOptions,
    PurgeReport, PurgeScope, Status, TransactionInfo,
};
pub use crate::error::{Error, Result, RollFail, RollFailCause};
pub use crate::key::{Key, KeyError, Subscript, Subscripts, ToSubscript};
pub use crate::limits::{
    MAX_BIT_POSITION, MAX_KEY_BYTES, MAX_LEVEL, MAX_TEXT_BYTES, MAX_VALUE_BYTES,
};
pub use crate::lock::{LockInfo, LockKind, LockMode, Unlock};
pub use crate::navigate::Data;
pub use crate::open::{RecoveryReport, RolledBack, Salvage, TornTail};
pub use crate::options::Options;
pub use crate::restore::{ClockStep, Parent, RestoreOptions, RestoreRefusal, RestoreReport, Until};
pub use crate::scan::{Node, Scan};
pub use crate::settings::{Durability, Settings};
pub use crate::snapshot::Snapshot;
pub use crate::undo::{CannotUndo, UndoObstacle, UndoOptions, UndoReport};
pub use crate::value::{FromValue, ToValue};

/// The number type of `rust_decimal` 1, which is part of this API.
pub use rust_decimal::Decimal;
#[cfg(feature = "sim")]
pub use tlevel_disk::sim;
