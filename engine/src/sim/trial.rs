//! One seed's run of a workload, and the recoveries that branch off it.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use tlevel_disk::sim::threads::{self, Task};
use tlevel_disk::sim::{SimDisk, mix};

use super::failure::{Failure, Next};
use super::run::{Code, Memory, Run};
use crate::api::database::Database;
use crate::data::options::Options;

const PATH: &str = "/db";
const STEPS_PER_SEEDED_CUT: u64 = 8;

/// The steps at which the power is cut.
#[derive(Clone, Copy)]
pub(super) enum Cuts {
    All,
    Some,
    Only(u64),
}

pub(super) struct Plan {
    pub options: Options,
    pub setup: Option<Code>,
    pub workload: Code,
    pub invariant: Code,
    pub threads: usize,
    pub cuts: Cuts,
    pub rerun: bool,
    pub time_limit: Duration,
}

/// A program on one disk, from its open to its close.
struct Program {
    plan: Rc<Plan>,
    disk: SimDisk,
    acknowledged: Rc<RefCell<Vec<String>>>,
    memory: Rc<Memory>,
    /// The first. It is kept here since a thread that fails can leave the others hung.
    problem: OnceCell<String>,
}

impl Program {
    fn new(plan: &Rc<Plan>, disk: SimDisk, acknowledged: Vec<String>) -> Rc<Self> {
        let acknowledged = Rc::new(RefCell::new(acknowledged));
        let (plan, memory) = (plan.clone(), Rc::default());
        Rc::new(Self { plan, disk, acknowledged, memory, problem: OnceCell::new() })
    }

    /// Opens the database in a simulation of its own, and gives it to `work`.
    fn live(
        self: &Rc<Self>,
        seed: u64,
        work: impl FnOnce(&Rc<Self>, &Database) -> Option<()> + 'static,
    ) -> Result<(), String> {
        let program = self.clone();
        let ending = threads::run(seed, &self.disk, self.plan.time_limit, move || {
            let opened = program.plan.options.clone().simulated_disk(&program.disk).open(PATH);
            let database = program.note("the open", opened)?;
            let worked = work(&program, &database);
            drop(program.memory.take());
            // The program's own code may have kept a handle, so a drop might not close it.
            worked.and(program.note("the close", database.close()))
        });
        self.note("the run", ending.result);
        self.problem.get().cloned().map_or(Ok(()), Err)
    }

    fn note<T>(&self, who: &str, result: Result<T, impl ToString>) -> Option<T> {
        let keep = |error: String| self.problem.get_or_init(|| format!("{who} failed: {error}"));
        result.map_err(|error| keep(error.to_string())).ok()
    }

    /// Runs `code` on that many threads, to their ends. `None` if anything has failed.
    fn call(
        self: &Rc<Self>,
        who: &'static str,
        (code, threads): (&Code, usize),
        database: &Database,
        before_acknowledging: Rc<dyn Fn()>,
    ) -> Option<()> {
        let start = |thread| {
            let (database, acknowledged) = (database.clone(), self.acknowledged.clone());
            let (memory, before_acknowledging) =
                (self.memory.clone(), before_acknowledging.clone());
            let run = Run { database, thread, acknowledged, memory, before_acknowledging };
            let (program, code) = (self.clone(), code.clone());
            let name = if threads > 1 { format!("thread {thread}") } else { who.to_owned() };
            // A panic is noted at once, since it may leave an earlier thread waiting for ever.
            let work = move || {
                let returned = program.note(who, threads::catch(|| code(&run)));
                returned.and_then(|outcome| program.note(who, outcome));
            };
            self.note(who, Task::current()?.spawn(&name, work))
        };
        for task in Vec::from_iter((0..threads).filter_map(start)) {
            self.note(who, task.join());
        }
        self.problem.get().is_none().then_some(())
    }

    fn check(self: &Rc<Self>, who: &'static str, database: &Database) -> Option<()> {
        self.call(who, (&self.plan.invariant, 1), database, Rc::new(|| ()))
    }

    fn after_cut(self: &Rc<Self>, database: &Database) -> Option<()> {
        self.check("the invariant", database)?;
        if self.plan.rerun {
            let workload = (&self.plan.workload, self.plan.threads);
            self.call("the rerun", workload, database, Rc::new(|| ()))?;
            self.check("the invariant after the rerun", database)?;
        }
        Some(())
    }
}

pub(super) struct Trial {
    seed: u64,
    program: Rc<Program>,
    steps: Cell<u64>,
    failure: OnceCell<Failure>,
}

impl Trial {
    pub fn run(plan: &Rc<Plan>, seed: u64) -> Result<(), Failure> {
        let program = Program::new(plan, SimDisk::new(seed), Vec::new());
        let trial = Rc::new(Self { seed, program, steps: Cell::new(0), failure: OnceCell::new() });
        let own = trial.clone();
        let lived = trial.program.live(seed, move |_, database| own.work(database));
        let steps = trial.steps.get();
        match (trial.failure.get(), lived, plan.cuts) {
            (Some(failure), ..) => Err(failure.clone()),
            (None, Err(problem), _) => Err(trial.failure(steps, None, problem)),
            (None, Ok(()), Cuts::Only(step)) if step > steps => {
                let problem =
                    format!("the run to replay has only {steps} steps, so it has changed");
                Err(trial.failure(step, None, problem))
            }
            (None, Ok(()), _) => Ok(()),
        }
    }

    fn work(self: &Rc<Self>, database: &Database) -> Option<()> {
        let (program, plan, main) = (&self.program, &self.program.plan, Task::current()?);
        if let Some(setup) = &plan.setup {
            program.call("the setup", (setup, 1), database, Rc::new(|| ()))?;
            program.note("the setup", database.sync())?;
        }
        // Otherwise no cut would fall between two updates that are only buffered.
        main.hurry(self.seed.is_multiple_of(2));
        let (for_io, for_acknowledgements) = (self.clone(), self.clone());
        main.watch_io(Some(Rc::new(move |kind| for_io.step(Next::Io(kind)))));
        let step = Rc::new(move || for_acknowledgements.step(Next::Acknowledgement));
        let worked = program.call("the workload", (&plan.workload, plan.threads), database, step);
        main.watch_io(None);
        worked?;
        self.step(Next::Nothing);
        self.failure.get().is_none().then(|| program.check("the invariant", database))?
    }

    /// Cuts the power of a copy of the disk, if the plan has a cut here. No other thread runs meanwhile.
    fn step(&self, next: Next) {
        let (step, program) = (self.steps.replace(self.steps.get() + 1), &self.program);
        let chance = mix(self.seed, step);
        let is_cut = match program.plan.cuts {
            Cuts::All => true,
            Cuts::Some => next == Next::Nothing || chance.is_multiple_of(STEPS_PER_SEEDED_CUT),
            Cuts::Only(only) => step == only,
        };
        if !is_cut || self.failure.get().is_some() || program.problem.get().is_some() {
            return;
        }
        let disk = program.disk.fork(chance);
        disk.power_cut();
        disk.restart();
        let recovered = Program::new(&program.plan, disk, program.acknowledged.borrow().clone());
        if let Err(problem) = recovered.live(chance, Program::after_cut) {
            self.failure.get_or_init(|| self.failure(step, Some(next), problem));
        }
    }

    fn failure(&self, step: u64, cut_before: Option<Next>, problem: String) -> Failure {
        let acknowledged = self.program.acknowledged.borrow().clone();
        Failure { seed: self.seed, step, cut_before, problem, acknowledged, has_run: true }
    }
}
