//! What the simulators share: running seeds, the faults that they arm, and the report.

pub(crate) mod hazards;
mod show;
mod tally;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::{io, panic, thread};

pub use self::tally::{Schedules, Section, Tally};

/// How many crashes each seed that passes goes through.
pub const CRASHES_PER_SEED: u64 = 10;

/// Why a step did not succeed.
pub(crate) enum Trouble {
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

impl From<Trouble> for String {
    fn from(trouble: Trouble) -> Self {
        match trouble {
            Trouble::Engine(error) => error.to_string(),
            Trouble::Broken(problem) => problem,
        }
    }
}

/// A seed that broke a promise.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// The seed.
    pub seed: u64,
    /// What was wrong.
    pub problem: String,
    /// The steps that led to it, if they were recorded.
    pub trace: Vec<String>,
}

/// What a run did.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// What it tried and reached.
    pub tally: Tally,
    /// The lowest seed that failed.
    pub failure: Option<Failure>,
}

/// Runs seeds on `jobs` threads until one fails.
pub fn run(
    seeds: Range<u64>,
    jobs: usize,
    run_seed: impl Fn(u64) -> Report + Sync,
) -> io::Result<Report> {
    let (next, stop) = (AtomicU64::new(seeds.start), AtomicBool::new(false));
    let job = || {
        let mut report = Report::default();
        while !stop.load(Relaxed) {
            let seed = next.fetch_add(1, Relaxed);
            if !seeds.contains(&seed) {
                break;
            }
            let Report { tally, failure } = run_seed(seed);
            report.tally.add(&tally);
            report.failure = failure;
            stop.fetch_or(report.failure.is_some(), Relaxed);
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
