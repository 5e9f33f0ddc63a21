//! Data ten times the size of the cache.

use std::time::Duration;

use anyhow::{Context, Result};

use super::Setting;
use super::steps::{self, Bank, Reads};
use crate::report::{Better, emit};
use crate::stores::Commit;
use crate::work::{Tally, VALUE_BYTES, account_key};

pub fn run(setting: &Setting<'_>) -> Result<()> {
    let report = |row, rate| emit(row, Better::Higher, rate);
    let nodes = setting.nodes * 10;
    let cache_bytes = setting.nodes as usize * (account_key(0).len() + VALUE_BYTES);
    let store = &*setting.open("large", cache_bytes)?;
    report("Load in key order", steps::load(store, 0..nodes)?);

    let opening = Tally::at_opening(0..nodes);
    report("Full scan", steps::scan(store, Duration::ZERO, opening)?);
    let reads = Reads::new(nodes);
    report("Random reads", reads.run(store, 1, true)?);

    let mut bank = Bank::new(store, nodes);
    report("Durable transfers, 1 thread", bank.transfer(Commit::Synced)?);
    report("Transfers written but not synced", bank.transfer(Commit::Written)?);
    bank.audit(opening)?;
    let beyond = peak_memory_bytes()? - cache_bytes as f64;
    emit("Peak memory beyond the cache, MiB", Better::Neither, beyond / f64::from(1 << 20));
    Ok(())
}

fn peak_memory_bytes() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kibibytes = line.and_then(|line| line.split_whitespace().next()).context("no VmHWM")?;
    Ok(kibibytes.parse::<f64>()? * 1024.0)
}
