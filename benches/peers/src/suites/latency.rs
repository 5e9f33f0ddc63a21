//! How long a durable transfer takes, at rest and while a checkpoint writes the whole tree.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tlevel::Database;

use super::Setting;
use super::steps::{self, PERIOD, joined};
use crate::report::{Better, emit};
use crate::stores::{Commit, Store};
use crate::work::{Tally, shuffled, transfers};

pub fn run(setting: &Setting<'_>) -> Result<()> {
    let db = setting.open_tlevel("latency")?;
    let mut settings = db.settings()?;
    settings.checkpoint_size = u64::MAX >> 1;
    db.set_settings(settings.clone())?;
    steps::load(&db, shuffled(setting.nodes))?;
    let at_rest = measure(&db, setting.nodes, 0, "at rest", || {
        thread::sleep(PERIOD);
        Ok(())
    })?;

    // Every page is dirty. This starts the background checkpoint, and no second one after it.
    let status = db.status()?;
    settings.checkpoint_size = (status.last_address.get() - status.checkpoint_address.get()) / 2;
    db.set_settings(settings)?;
    let meanwhile = measure(&db, setting.nodes, 1, "during a checkpoint", || {
        while db.status()?.checkpoint_address == status.checkpoint_address {
            thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    })?;
    steps::audit(&db, Tally::at_opening(0..setting.nodes), at_rest + meanwhile)
}

/// Times transfers until `wait` returns, and counts them.
fn measure(
    db: &Database,
    accounts: u32,
    teller: u8,
    when: &str,
    wait: impl FnOnce() -> Result<()> + Send,
) -> Result<u64> {
    let (going, mut starts) = (AtomicBool::new(true), Vec::new());
    thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            let waited = wait();
            going.store(false, Relaxed);
            waited
        });
        let mut timed = transfers(accounts, teller).take_while(|_| {
            starts.push(Instant::now());
            going.load(Relaxed)
        });
        db.transfer(&mut timed, Commit::Synced).and(joined(waiter))
    })?;
    let mut times: Vec<_> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
    ensure!(!times.is_empty(), "no transfer was made {when}");
    times.sort();
    for (name, percent) in [("p50", 50), ("p99", 99), ("worst", 100)] {
        let micros = times[(times.len() - 1) * percent / 100].as_secs_f64() * 1e6;
        emit(&format!("Durable transfer {when}, {name}, µs"), Better::Lower, micros);
    }
    Ok(times.len() as u64)
}
