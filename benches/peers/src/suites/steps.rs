//! Timed steps that check their own results. Rates are in thousands a second.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};

use crate::stores::{Commit, Store};
use crate::work::{ACCOUNTS, LOG, NODES_PER_COMMIT, Tally, Transfer, lasting, transfers};

pub const PERIOD: Duration = Duration::from_millis(1500);

pub fn rate(count: u64, started: Instant) -> f64 {
    count as f64 / started.elapsed().as_secs_f64() / 1000.0
}

pub fn load(store: &dyn Store, ids: impl IntoIterator<Item = u32>) -> Result<f64> {
    let (mut ids, mut count, started) = (ids.into_iter().peekable(), 0, Instant::now());
    while ids.peek().is_some() {
        let batch: Vec<_> = ids.by_ref().take(NODES_PER_COMMIT).collect();
        store.load(&batch)?;
        count += batch.len() as u64;
    }
    Ok(rate(count, started))
}

/// Random accounts to read, a snapshot's worth at a time, and what each batch must add up to.
pub struct Reads(Vec<(Vec<u32>, Tally)>);

impl Reads {
    pub fn new(accounts: u32) -> Self {
        let mut rng = fastrand::Rng::with_seed(2);
        let batch = |_| {
            let ids: Vec<_> = (0..20_000).map(|_| rng.u32(..accounts)).collect();
            (ids.clone(), Tally::at_opening(ids))
        };
        Self((0..50).map(batch).collect())
    }

    /// `exact` is false once transfers have changed the balances.
    pub fn run(&self, store: &dyn Store, threads: usize, exact: bool) -> Result<f64> {
        let started = Instant::now();
        let count = on_threads(threads, |thread| {
            let batches = self.0.iter().cycle().skip(self.0.len() / threads * thread);
            let read = |(ids, expected): &(Vec<u32>, Tally)| {
                let seen = store.read(ids)?;
                ensure!(
                    seen.nodes == expected.nodes && (seen == *expected || !exact),
                    "a read was wrong"
                );
                Ok(seen.nodes)
            };
            batches.take_while(lasting(PERIOD)).map(read).sum()
        })?;
        Ok(rate(count, started))
    }
}

/// Scans once, and again until `period` is over.
pub fn scan(store: &dyn Store, period: Duration, expected: Tally) -> Result<f64> {
    let (mut count, started) = (0, Instant::now());
    while count == 0 || started.elapsed() < period {
        ensure!(store.scan(ACCOUNTS)? == expected, "a scan was wrong");
        count += expected.nodes;
    }
    Ok(rate(count, started))
}

/// Makes transfers, and keeps count of them for the audit.
pub struct Bank<'a> {
    store: &'a dyn Store,
    accounts: u32,
    tellers: u8,
    transfers: u64,
}

impl<'a> Bank<'a> {
    pub fn new(store: &'a dyn Store, accounts: u32) -> Self {
        Self { store, accounts, tellers: 0, transfers: 0 }
    }

    pub fn transfer(&mut self, commit: Commit) -> Result<f64> {
        self.transfer_while(1, commit, || lasting(PERIOD))
    }

    /// Each thread makes a test of its own, and calls it before every transfer.
    pub fn transfer_while<F: FnMut(&Transfer) -> bool>(
        &mut self,
        threads: u8,
        commit: Commit,
        make_test: impl Fn() -> F + Sync,
    ) -> Result<f64> {
        let started = Instant::now();
        let made = on_threads(threads.into(), |thread| {
            let mut made = 0;
            let all = transfers(self.accounts, self.tellers + thread as u8);
            self.store.transfer(&mut all.take_while(make_test()).inspect(|_| made += 1), commit)?;
            Ok(made)
        })?;
        self.tellers += threads;
        self.transfers += made;
        Ok(rate(made, started))
    }

    pub fn audit(&self, opening: Tally) -> Result<()> {
        audit(self.store, opening, self.transfers)
    }
}

pub fn audit(store: &dyn Store, opening: Tally, transfers: u64) -> Result<()> {
    ensure!(store.scan(ACCOUNTS)? == opening, "the money does not add up");
    let logged = store.scan(LOG)?.nodes;
    ensure!(logged == transfers, "{logged} of {transfers} transfers are in the log");
    Ok(())
}

fn on_threads(threads: usize, work: impl Fn(usize) -> Result<u64> + Sync) -> Result<u64> {
    thread::scope(|scope| {
        let work = &work;
        let running: Vec<_> =
            (0..threads).map(|thread| scope.spawn(move || work(thread))).collect();
        running.into_iter().map(joined).sum()
    })
}

pub fn joined<T>(thread: thread::ScopedJoinHandle<'_, Result<T>>) -> Result<T> {
    thread.join().map_err(|_| anyhow!("a thread panicked"))?
}
