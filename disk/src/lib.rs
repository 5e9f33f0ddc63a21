//! Files, clocks and threads as tlevel sees them.
//!
//! This crate is internal to tlevel. Only what the `tlevel` crate re-exports is promised to stay.

pub mod codec;
pub mod draft;
pub mod errand;
mod error;
pub mod fork;
mod memory;
mod overlay;
mod real;
#[cfg(feature = "sim")]
pub mod sim;
pub mod socket;
pub mod sync;
mod temporary;
pub mod timings;
mod traits;

pub use error::{Damage, IoFailure, printable_path};
pub use memory::MemoryDisk;
pub use overlay::Overlay;
#[cfg(windows)]
pub use real::path_of;
pub use real::{RealDisk, disk_full, path_from_bytes};
#[cfg(feature = "sim")]
pub use sim::SimDisk;
pub use temporary::TemporaryFile;
pub use traits::{Access, Disk, File, FileId, Metadata, Watch, is_out_of_space};
