//! The archive through its public API, in real directories.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod breaks;
mod damage;
mod promotion;
mod refusals;
mod restoring;
mod rig;
mod shipping;
mod standby;
