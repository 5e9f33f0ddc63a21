//! Reading the journal. It takes no lock and changes nothing, so it works on a database in use, on
//! one that crashed, and on a lone or damaged file.
//!
//! | Call | Answers |
//! |---|---|
//! | [`Journal::select`], with a [`Filter`] | Which records are there? |
//! | [`Journal::history`] | Who changed this node, and was it committed? |
//! | [`Journal::transactions`] | Which transactions ran, and which are still open? |
//! | [`Journal::profile`] | What fills the journal? |
//! | [`Journal::verify`] | Is it intact? |
//!
//! ```
//! use tlevel::journal::{Item, Journal};
//!
//! # let dir = tempfile::tempdir()?;
//! # let path = dir.path().join("shop.db");
//! let db = tlevel::Database::open(&path)?;
//! db.connect().transact(|tx| tx.set(&tlevel::key!("Stock", 42), 10))?;
//!
//! let (mut reader, mut kinds) = (Journal::open(&path)?.read()?, Vec::new());
//! while let Some(item) = reader.next_item()? {
//!     match item {
//!         Item::Record(record) => kinds.push(record.kind().name()),
//!         Item::Gap(gap) => eprintln!("{gap}"),
//!     }
//! }
//! assert_eq!(kinds, ["CONN", "BT", "SET", "CT"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use crate::history::{
    BitUpdate, Change, Commit, Event, Filter, Follower, Gap, GapCause, History, Item, Journal,
    Kind, Listed, Location, Outcome, Position, Profile, Reader, Record, TransactionSummary,
    Transactions, Usage, VerifyReport, Who,
};
