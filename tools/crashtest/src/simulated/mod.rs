//! Crashes on a simulated disk: a seeded workload, and a checker that knows only what was promised.

mod copies;
mod feed;
mod hazards;
mod history;
mod links;
mod node;
mod show;
mod tally;
#[cfg(test)]
mod tests;
mod trial;
mod verify;
mod workload;

use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::{io, thread};

pub use self::tally::{Section, Tally};
use self::trial::{Record, Trial};

/// How many crashes each seed that passes goes through.
pub const CRASHES_PER_SEED: u64 = 10;

/// Why a step did not succeed.
enum Trouble {
    /// The engine gave an error, which a fault may excuse.
    Engine(tlevel::Error),
    /// A promise was broken.
    Broken(String),
}

impl From<tlevel::Error> for Trouble {
    fn from(error: tlevel::Error) -> Self {
        Self::Engine(error)
    }
}

impl From<String> for Trouble {
    fn from(problem: String) -> Self {
        Self::Broken(problem)
    }
}

/// A seed that broke a promise.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("seed {seed} failed: {problem}\n  replay it with `tlevel crashtest --seed {seed}`")]
pub struct Failure {
    /// The seed.
    pub seed: u64,
    /// What was wrong.
    pub problem: String,
}

/// What a run did.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// What it tried and reached.
    pub tally: Tally,
    /// The lowest seed that failed.
    pub failure: Option<Failure>,
}

/// Runs one seed, and also returns a line for each of its steps.
pub fn replay(seed: u64) -> (Report, Vec<String>) {
    let mut record = Record { trace: Some(Vec::new()), ..Record::default() };
    let failure = run_seed(seed, &mut record, |_| {}).err();
    (Report { tally: record.tally, failure }, record.trace.unwrap_or_default())
}

/// Runs seeds on `jobs` threads until one fails, and calls `on_seed` after each.
pub fn run(seeds: Range<u64>, jobs: usize, on_seed: impl Fn() + Sync) -> io::Result<Report> {
    let (next, stop) = (AtomicU64::new(seeds.start), AtomicBool::new(false));
    let job = || {
        let mut report = Report::default();
        while !stop.load(Relaxed) {
            let seed = next.fetch_add(1, Relaxed);
            if !seeds.contains(&seed) {
                break;
            }
            let mut record = Record::default();
            report.failure = run_seed(seed, &mut record, |_| {}).err();
            report.tally.add(&record.tally);
            stop.fetch_or(report.failure.is_some(), Relaxed);
            on_seed();
        }
        report
    };
    thread::scope(|scope| {
        let spawned = (0..jobs).map(|_| thread::Builder::new().spawn_scoped(scope, job));
        let threads = spawned.collect::<io::Result<Vec<_>>>();
        let mut total = Report::default();
        for thread in threads.inspect_err(|_| stop.store(true, Relaxed))? {
            let report = thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
            total.tally.add(&report.tally);
            let failures = total.failure.into_iter().chain(report.failure);
            total.failure = failures.min_by_key(|failure| failure.seed);
        }
        Ok(total)
    })
}

/// `prepare` sees each new database's trial before it starts.
fn run_seed(seed: u64, record: &mut Record, prepare: impl Fn(&mut Trial)) -> Result<(), Failure> {
    let mut rng = fastrand::Rng::with_seed(seed);
    record.tally.seeds += 1;
    while record.tally.crashes() < CRASHES_PER_SEED {
        let mut trial = Trial::new(rng.u64(..));
        prepare(&mut trial);
        trial.record = std::mem::take(record);
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| trial.run()));
        *record = trial.record;
        let outcome = outcome.unwrap_or_else(|_| Err("it panicked".into()));
        outcome.map_err(|problem| Failure { seed, problem })?;
    }
    Ok(())
}
