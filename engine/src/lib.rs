//! An embedded, ordered, hierarchical store, with transactions nested 255 deep and a journal that
//! you can read and undo.
//!
//! ```
//! use tlevel::{Database, Table};
//!
//! const STOCK: Table<String, u64> = Table::new("stock");
//!
//! # let dir = tempfile::tempdir()?;
//! # let path = dir.path().join("shop.db");
//! let db = Database::open(path)?; // creates, or recovers
//! db.transact(|tx| {
//!     let left = STOCK.get(tx, "nails")?.unwrap_or(10);
//!     STOCK.insert(tx, "nails", &(left - 1))
//! })?;
//! assert_eq!(STOCK.get(&db, "nails")?, Some(9));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Start with | For |
//! |---|---|
//! | [`Database`], [`Options`], [`Settings`] | Opening, and an operator's calls |
//! | [`Database::transact`], [`Database::read`] | Transactions and consistent reads, from any thread |
//! | [`Table`], [`Index`] | Typed keys and rows |
//! | [`Key`], [`key!`], [`Connection`], [`Snapshot`] | The untyped nodes underneath, such as `^Stock(42,"count")` |
//! | [`Database::snapshot_at`], [`Connection::undo_many`], [`Connection::revert`] | Reading the past, and taking back a mistake |
//! | [`Database::backup`], [`Database::restore`] | Copies, and going back with one |
//! | [`Database::wait_until_archived`], and the crate `tlevel-archive` | Surviving the loss of the machine |
//! | [`journal`] | Reading what happened, and following changes |
//!
//! | Feature | Adds |
//! |---|---|
//! | `json`, `postcard` | `Json<T>` and `Postcard<T>`: rows of serde types |
//! | `uuid`, `jiff` | Those crates' UUIDs, times and dates as keys |
//! | `sim` | Crash tests for your own program |

mod api;
mod backup;
mod data;
mod history;
pub mod journal;
mod open;
mod remote;
mod running;
#[doc(hidden)]
pub mod shipping;
#[cfg(feature = "sim")]
pub mod sim;
pub mod table;

pub use tlevel_btree::Direction;
pub use tlevel_btree::check::CheckReport;
pub use tlevel_disk::{Damage, IoFailure};
pub use tlevel_journal::{Address, ConnectionId, DatabaseId, Timestamp};

pub use crate::api::connection::{Connection, Interrupter, Transaction};
pub use crate::api::database::Database;
pub use crate::api::past::diff::Diff;
pub use crate::api::scan::Scan;
pub use crate::api::snapshot::Snapshot;
pub use crate::api::table::{Index, Table};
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
pub use crate::data::past::{CannotReadPast, Difference, Moment, PastObstacle, When};
pub use crate::data::progress::{Progress, Stage};
pub use crate::data::purge::{JournalFile, Keeper, PurgeOptions, PurgeReport, PurgeScope};
pub use crate::data::report::archive::{ArchiveLink, Role};
pub use crate::data::report::backup::{BackupReport, ClockStep, Parent, RestoreReport};
pub use crate::data::report::health::{Finding, FindingKind, Health, HealthLimits};
pub use crate::data::report::metrics::{Histogram, Metrics, WorkCounters};
pub use crate::data::report::recovery::{RecoveryReport, RolledBack, Salvage, TornTail};
pub use crate::data::report::refusal::RestoreRefusal;
pub use crate::data::report::repair::{CannotRepair, RepairOptions, RepairReport, Unreadable};
pub use crate::data::report::revert::{RevertObstacle, RevertOptions, RevertReport};
pub use crate::data::report::scrub::{ScrubObstacle, ScrubReport};
pub use crate::data::report::status::{
    CompactReport, ConnectionInfo, Hold, Incident, IncidentKind, LastBackup, Status,
    TransactionInfo,
};
pub use crate::data::report::undo::{CannotUndo, UndoObstacle, UndoReport};
pub use crate::data::restore_options::{RestoreOptions, Until};
pub use crate::data::settings::{Durability, Settings};
pub use crate::data::shared_value::SharedValue;
#[cfg(feature = "json")]
pub use crate::data::table::serde_formats::Json;
#[cfg(feature = "postcard")]
pub use crate::data::table::serde_formats::Postcard;
pub use crate::data::undo::{Changer, Conflict, UndoChoice, UndoFinding, UndoOptions};
pub use crate::data::value::{FromValue, ToValue};

/// The number type of `rust_decimal` 1, which is part of this API.
pub use rust_decimal::Decimal;
