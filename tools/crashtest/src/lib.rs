//! The crash testers behind `tlevel crashtest`.
//!
//! This crate is a part of the `tlevel` command, and its API may change in any release.

pub mod archived;
pub mod campaign;
pub mod kill;
pub mod simulated;
pub mod threaded;
