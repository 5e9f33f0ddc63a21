//! Loads, reads, scans and transfers on data that fits the cache.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use anyhow::Result;

use super::disk_limit::Probe;
use super::steps::{self, Bank, PERIOD, Reads, joined};
use super::{CACHE_BYTES, Setting};
use crate::report::{Better, emit};
use crate::stores::Commit;
use crate::work::{Tally, lasting, shuffled};

const TURNS: u32 = 8;
const TURN: Duration = Duration::from_millis(300);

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
    // The disk's speed drifts from second to second, so these three take short turns.
    let (mut probe, [mut limit, mut one, mut eight]) = (Probe::new(setting.directory)?, [0.0; 3]);
    for _ in 0..TURNS {
        limit += probe.rate(TURN)? / f64::from(TURNS);
        one += bank.transfer_while(1, Commit::Synced, || lasting(TURN))? / f64::from(TURNS);
        eight += bank.transfer_while(8, Commit::Synced, || lasting(TURN))? / f64::from(TURNS);
    }
    report("Durable transfers, 1 thread", one);
    report("Durable transfers, 8 threads", eight);
    emit("Raw write + fdatasync, same run", Better::Neither, limit);
    emit("1 thread's share of that rate", Better::Neither, one / limit);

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
    report("Transfers written but not synced", bank.transfer(Commit::Written)?);
    bank.audit(opening)
}
