//! tlevel's journal: records in checksummed frames in a chain of numbered files.
//!
//! Keys and values are opaque bytes here. This crate is internal to tlevel: only what the `tlevel`
//! crate re-exports is promised to stay.

mod directory;
mod error;
pub mod frame;
mod header;
mod ids;
mod read;
mod record;
mod retention;
mod run;
mod strangers;
mod write;

pub use directory::{Directory, Segment};
pub use error::{Error, Result};
pub use header::{FORMAT_VERSION, Header, Lineage, Past};
pub use ids::{Address, ConnectionId, DatabaseId, Timestamp};
pub use read::{FileReader, Frame, Gap, Lookup, Scanner, Step, Tail};
pub use record::{BitChange, Body, Change, Entry, Kind, Origin, Record};
pub use retention::{FileInfo, Retention};
pub use run::{LooseFrame, Run};
pub use write::{Author, JournalWriter, Resumed, Room, Sizes};
