//! Loads, reads, scans and transfers on data that fits the cache.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use anyhow::Result;

use super::steps::{self, Bank, PERIOD, Reads, joined};
use super::{CACHE_BYTES, Setting, disk_limit};
use crate::report::{Better, emit};
use crate::stores::Commit;
use crate::work::{Tally, shuffled};

pub fn load_in_order(setting: &Setting<'_>) -> Result<()> {
    let store = setting.open("in-order", CACHE_BYTES)?;
    emit("Load in key order", Better::Higher, steps::load(&*store, 0..setting.nodes)?);
    steps::scan(&*store, Duration::ZERO, Tally::at_opening(0..setting.nodes)).map(drop)
}

pub fn run(setting: &Setting<'_>) -> Result<()> {
    let report = |row, rate| emit(row, Better::Higher, rate);
    let store = &*setting.open("rates", CACHE_BYTES)?;
    let (reads, opening) = (Reads::new(setting.nodes), Tally::at_opening(0..setting.nodes));
    report("Load in random order", steps::load(store, shuffled(setting.nodes))?);

    // These warm the caches, and let the stores that compact in the background finish.
    steps::scan(store, PERIOD, opening)?;
    reads.run(store, 1, true)?;
    report("Random reads", reads.run(store, 1, true)?);
    report("Random reads, 2 threads", reads.run(store, 2, true)?);
    report("Full scan", steps::scan(store, PERIOD, opening)?);

    let mut bank = Bank::new(store, setting.nodes);
    let limit = disk_limit::measure(setting.directory)?;
    let durable = bank.transfer(1, Commit::Synced)?;
    report("Durable transfers, 1 thread", durable);
    emit("The disk's limit, just before", Better::Neither, limit);
    emit("Share of the limit", Better::Neither, durable / limit);
    report("Durable transfers, 8 threads", bank.transfer(8, Commit::Synced)?);

    let reading = AtomicBool::new(true);
    let beside = thread::scope(|scope| {
        let test = || |_: &_| reading.load(Relaxed);
        let writer =
            scope.spawn(move || bank.transfer_while(1, Commit::Synced, test).map(|_| bank));
        let rate = reads.run(store, 1, false);
        reading.store(false, Relaxed);
        anyhow::Ok((rate?, joined(writer)?))
    });
    let (rate, mut bank) = beside?;
    report("Random reads beside a writer", rate);
    report("Transfers written but not synced", bank.transfer(1, Commit::Written)?);
    bank.audit(opening)
}
