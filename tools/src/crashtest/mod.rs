//! The crash testers behind `tlevel crashtest`.

pub mod simulated;
