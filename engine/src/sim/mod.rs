//! Crash tests for your own program, on a simulated disk and simulated threads.
//!
//! [`explore`] runs a workload, cuts the power at each of its disk operations, recovers, and checks
//! an invariant. [`Explorer`] does the same with threads and other choices. To stage one fault by
//! hand, open a database on a [`SimDisk`].

mod explorer;
mod failure;
mod run;
mod trial;

pub use tlevel_disk::sim::{Counters, Fault, Fired, IoKind, SimDisk, Trigger};

pub use self::explorer::{Explorer, explore};
pub use self::failure::Failure;
pub use self::run::{Run, RunResult};
