//! Isolation, `LOCK` and snapshots, checked through the public API. One module to a topic.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod advisory;
mod anomalies;
mod automatic;
mod crowds;
mod deadlocks;
mod escalation;
mod operators;
mod rig;
mod snapshots;
mod unlocking;
