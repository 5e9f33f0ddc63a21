//! The file system as tlevel sees it.
//!
//! This crate is internal to tlevel. Only what the `tlevel` crate re-exports is promised to stay.

mod real;
mod traits;

pub use real::RealDisk;
pub use traits::{Access, Disk, File};
