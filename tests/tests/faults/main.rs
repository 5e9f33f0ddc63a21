//! Faults that storage engines are known to mishandle, each as a scenario on the simulated disk.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod any_damage;
mod connections;
mod damaged_data;
mod damaged_journal;
mod failed_io;
mod followers;
mod forged;
mod full_disk;
mod growth;
mod power;
mod races;
#[cfg(target_os = "linux")]
mod real_syncs;
#[allow(dead_code)]
#[path = "../engine/rig.rs"]
mod rig;
mod small_syncs;
mod stage;
mod work;
