//! The file system as tlevel sees it.
//!
//! This crate is internal to tlevel. Only what the `tlevel` crate re-exports is promised to stay.

pub mod fork;
mod real;
#[cfg(feature = "sim")]
pub mod sim;
pub mod socket;
mod traits;

pub use real::{RealDisk, path_from_bytes};
#[cfg(feature = "sim")]
pub use sim::SimDisk;
pub use traits::{Access, Disk, File};
