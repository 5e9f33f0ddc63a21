//! The crash testers behind `tlevel crashtest`.

pub mod kill;
pub mod simulated;
