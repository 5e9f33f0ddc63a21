//! Opening a database whose process was killed.

use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, bail};

use super::steps::{self, audit};
use super::{CACHE_BYTES, Setting};
use crate::report::{Better, emit};
use crate::stores::{Commit, Store};
use crate::work::{Tally, transfers};

/// In tlevel each is five records, so the tail has as many records as there are nodes.
fn transfer_count(setting: &Setting<'_>) -> u32 {
    setting.nodes / 5
}

fn directory(scale: u32) -> String {
    format!("crashed-{scale}")
}

/// Loads `scale` times the nodes, and dies after the same transfers at any scale.
pub fn crash(setting: &Setting<'_>, scale: u32) -> Result<()> {
    steps::load(&*setting.open(&directory(scale), CACHE_BYTES)?, 0..setting.nodes * scale)?;
    let store = setting.open(&directory(scale), CACHE_BYTES)?;
    let mut all = transfers(setting.nodes, 0).take(transfer_count(setting) as usize);
    store
        .transfer(&mut all.by_ref().take(transfer_count(setting) as usize - 1), Commit::Written)?;
    // Synced, so that every store must have all of them afterwards.
    store.transfer(&mut all, Commit::Synced)?;
    Command::new("sh").args(["-c", "kill -9 $PPID"]).status()?;
    bail!("the process outlived its kill")
}

fn check(setting: &Setting<'_>, store: &dyn Store, scale: u32) -> Result<()> {
    audit(store, Tally::at_opening(0..setting.nodes * scale), transfer_count(setting).into())
}

pub fn reopen(setting: &Setting<'_>) -> Result<()> {
    let started = Instant::now();
    let store = setting.open(&directory(1), CACHE_BYTES)?;
    store.read(&[0])?;
    emit("Reopen after kill -9, ms", Better::Lower, started.elapsed().as_secs_f64() * 1e3);
    check(setting, &*store, 1)
}

pub fn recover(setting: &Setting<'_>, scale: u32) -> Result<()> {
    let started = Instant::now();
    let db = setting.open_tlevel(&directory(scale))?;
    let rate = steps::rate(db.recovery().context("nothing was recovered")?.records, started);
    emit(&format!("Recovery at {scale}x the nodes, thousand records/s"), Better::Higher, rate);
    check(setting, &db, scale)
}
