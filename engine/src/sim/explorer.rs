//! The choices of a crash test.

use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use super::failure::Failure;
use super::run::{Code, Run, RunResult};
use super::trial::{Cuts, Plan, Trial};
use crate::data::options::Options;

const SEEDS_FOR_ONE_THREAD: u64 = 10;
const SEEDS_FOR_THREADS: u64 = 200;
const MOST_THREADS: usize = 256;

/// Runs `workload` on a new database, with a power cut at each of its disk operations and
/// acknowledgements. After each, `invariant` must hold of the recovered database. It must also hold
/// when the workload has ended without a cut.
///
/// Each cut is made on a copy of the disk, while the workload stands still inside a call of tlevel.
/// So `invariant` must not take a lock that the workload holds across such a call. Both closures
/// run many times: keep the program's state in [`Run::shared`], and not in what they capture. The
/// open, the recovery and the close are never cut.
///
/// ```
/// use tlevel::{key, sim};
///
/// sim::explore(
///     |run| {
///         run.database().connect().set(&key!("Order", 1), "paid")?;
///         Ok(run.acknowledge(1))
///     },
///     |run| {
///         for order in run.acknowledged() {
///             assert!(run.database().connect().get(&key!("Order", order))?.is_some());
///         }
///         Ok(())
///     },
/// )?;
/// # Ok::<(), sim::Failure>(())
/// ```
pub fn explore(
    workload: impl Fn(&Run) -> RunResult + 'static,
    invariant: impl Fn(&Run) -> RunResult + 'static,
) -> Result<(), Failure> {
    Explorer::new().explore(workload, invariant)
}

/// [`explore`], with choices.
#[derive(Clone)]
#[must_use]
pub struct Explorer {
    options: Options,
    setup: Option<Code>,
    threads: usize,
    first_seed: u64,
    seeds: Option<u64>,
    rerun: bool,
    time_limit: Duration,
    replay: Option<(u64, u64)>,
}

impl Default for Explorer {
    fn default() -> Self {
        Self {
            options: Options::new(),
            setup: None,
            threads: 1,
            first_seed: 1,
            seeds: None,
            rerun: false,
            time_limit: Duration::from_secs(600),
            replay: None,
        }
    }
}

impl Explorer {
    /// The choices that [`explore`] makes.
    pub fn new() -> Self {
        Self::default()
    }

    /// How to open the database. Its disk is always a new simulated one.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Runs before the workload, with no power cut. What it commits is synced.
    pub fn setup(self, setup: impl Fn(&Run) -> RunResult + 'static) -> Self {
        Self { setup: Some(Rc::new(setup)), ..self }
    }

    /// Runs the workload on this many simulated threads at once, from 1 to 256. The seed decides
    /// every switch between them. With more than one, it also picks the steps at which to cut:
    /// about one in eight, and the end.
    ///
    /// They take turns on the calling thread, and switch only inside calls of tlevel. So they must
    /// not hold a lock of their own across such a call, start real threads, or wait for each other
    /// except through the database or [`Run::sleep`].
    ///
    /// They share their thread-local values. Do not call tlevel inside a scope that lends a borrowed
    /// value to a thread-local, as `scoped-tls` does: another thread would see it, even after its end.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// How many runs to make. Each has its own schedule, and its own choice of the unsynced writes
    /// that survive each cut. The default is 10 for one thread, and 200 for more.
    pub fn seeds(self, seeds: u64) -> Self {
        Self { seeds: Some(seeds), ..self }
    }

    /// The seed of the first run, from which the others count up. The default is 1.
    pub fn first_seed(self, first_seed: u64) -> Self {
        Self { first_seed, ..self }
    }

    /// After each recovery, runs the workload again as a restarted program would, and checks the
    /// invariant once more. [`Run::acknowledged`] tells it what it need not repeat. Off by default.
    pub fn rerun(self, rerun: bool) -> Self {
        Self { rerun, ..self }
    }

    /// The simulated time after which a run counts as hung. The default is ten minutes.
    pub fn time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    /// Makes only the run and the cut that a [`Failure`] names. The program, the other choices and
    /// the version of tlevel must be the same.
    pub fn replay(self, seed: u64, step: u64) -> Self {
        Self { replay: Some((seed, step)), ..self }
    }

    /// As [`explore`].
    pub fn explore(
        &self,
        workload: impl Fn(&Run) -> RunResult + 'static,
        invariant: impl Fn(&Run) -> RunResult + 'static,
    ) -> Result<(), Failure> {
        let (cuts, first, count) = match (self.replay, self.threads) {
            (Some((seed, step)), _) => (Cuts::Only(step), seed, 1),
            (None, 1) => (Cuts::All, self.first_seed, self.seeds.unwrap_or(SEEDS_FOR_ONE_THREAD)),
            (None, _) => (Cuts::Some, self.first_seed, self.seeds.unwrap_or(SEEDS_FOR_THREADS)),
        };
        if count == 0 || !(1..=MOST_THREADS).contains(&self.threads) {
            let problem = format!("a test needs a seed, and 1 to {MOST_THREADS} threads");
            return Err(Failure::before_any_run(problem));
        }
        let Self { options, setup, threads, rerun, time_limit, .. } = self.clone();
        let (workload, invariant) = (Rc::new(workload), Rc::new(invariant));
        let plan =
            Rc::new(Plan { options, setup, workload, invariant, threads, cuts, rerun, time_limit });
        (0..count).try_for_each(|run| Trial::run(&plan, first.wrapping_add(run)))
    }
}

impl fmt::Debug for Explorer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Explorer");
        fields.field("threads", &self.threads).field("seeds", &self.seeds).finish_non_exhaustive()
    }
}
