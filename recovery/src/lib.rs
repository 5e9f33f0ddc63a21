//! Redo and undo over any store that can apply one update. Crash recovery, live rollback,
//! snapshots and restore all go through here.
//!
//! This crate is internal to tlevel: only what the `tlevel` crate re-exports is promised to stay.

mod bits;
mod effect;
mod ledger;
mod redo;
mod survey;
mod undo;

pub use bits::Bits;
pub use effect::{Compensation, Effect, Store};
pub use ledger::{Ending, Ledger, OpenTransaction};
pub use redo::{redo, redo_transaction};
pub use survey::{Counts, Loss, Start, Survey, count_from, fits, survey, survey_chain};
pub use undo::{Walk, undo};
