//! The threads of the workload. Each calls the engine, and puts what it was told in the history.

mod clerk;
mod follower;
mod historian;
mod inspector;
mod locker;
mod operator;
mod reader;
mod risky_writers;
mod writer;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use tlevel::{Database, Durability};
use tlevel_disk::sim::threads::Task;
use tlevel_disk::sync::thread::sleep;

pub use self::follower::check_hold;
use super::history::Call;
use super::nodes::{GROUP_SIZE, Slot};
use super::plan::{MOST_WRITERS, Plan};
use super::scene::{Scene, elapsed};
use crate::campaign::Trouble;

pub const OVERLAPPING: &str = "overlapping writers";

type Outcome = Result<(), Trouble>;
/// It is told which of its kind it is.
type Role = fn(&mut Actor, usize) -> Outcome;

pub struct Actor {
    scene: Rc<RefCell<Scene>>,
    pub db: Database,
    plan: Rc<Plan>,
    rng: Rng,
    name: String,
    thread: usize,
    is_at_work: bool,
}

/// Starts the threads that the plan has.
pub fn start_all(main: &mut Actor) -> Vec<(String, Task)> {
    let plan = main.plan.clone();
    let roles: [(&str, usize, Role); _] = [
        ("follower", plan.has_follower.into(), follower::run),
        ("writer", plan.writers, writer::run),
        ("reader", plan.readers, reader::run),
        ("long transaction", plan.has_long_transaction.into(), reader::keep_transaction_open),
        ("snapshot taker", plan.has_long_transaction.into(), reader::take_snapshots),
        ("operator", plan.operators, operator::run),
        ("clerk", plan.clerks, clerk::run),
        ("historian", plan.historians, historian::run),
        ("locker", plan.lockers, locker::run),
        ("unjournaled writer", plan.has_unjournaled_writer.into(), risky_writers::unjournaled),
        (OVERLAPPING, plan.has_overlapping_writers.into(), risky_writers::overlapping),
    ];
    let mut threads = Vec::new();
    if plan.has_follower {
        follower::find_start(main);
    }
    for (kind, count, role) in roles {
        for index in 0..count {
            let name = if count > 1 { format!("{kind} {}", index + 1) } else { kind.to_owned() };
            let mut actor = Actor::new(&main.scene, &main.db, &plan, main.rng.fork(), name.clone());
            actor.is_at_work = true;
            main.scene.borrow_mut().threads_at_work += 1;
            let work = move || {
                if let Err(trouble) = role(&mut actor, index) {
                    actor.excuse(trouble);
                }
            };
            match Task::current().map(|task| task.spawn(&name, work)) {
                Some(Ok(thread)) => threads.push((name, thread)),
                other => main.scene.borrow_mut().fail(format!("{name} cannot start: {other:?}")),
            }
        }
    }
    threads
}

impl Actor {
    pub fn new(
        scene: &Rc<RefCell<Scene>>,
        db: &Database,
        plan: &Rc<Plan>,
        rng: Rng,
        name: String,
    ) -> Self {
        let threads = &mut scene.borrow_mut().history.threads;
        threads.push(name.clone());
        let (scene, db, plan, thread) =
            (scene.clone(), db.clone(), plan.clone(), threads.len() - 1);
        Self { scene, db, plan, rng, name, thread, is_at_work: false }
    }

    /// A call that starts now, and so far does and promises nothing.
    pub fn begin(&self, what: &'static str) -> Call {
        Call {
            thread: self.thread,
            what,
            time: elapsed(),
            start: self.scene.borrow_mut().tick(),
            end: None,
            reads: Vec::new(),
            changes: Vec::new(),
            durability: Durability::Buffered,
            waits_for_writers: false,
        }
    }

    /// Records a call that has just returned, and gives its place in the history.
    pub fn end(&self, call: Call) -> usize {
        let mut scene = self.scene.borrow_mut();
        let end = Some(scene.tick());
        scene.record(Call { end, ..call })
    }

    /// True if the thread can go on.
    pub fn excuse(&self, trouble: Trouble) -> bool {
        self.scene.borrow_mut().excuse(&self.name, trouble)
    }

    pub fn reach_if(&self, reached: bool, path: &'static str) {
        self.scene.borrow_mut().tally.reach_if(reached, path);
    }

    /// Does `step` as often as the plan says, or until the database is gone.
    fn repeat(&mut self, mut step: impl FnMut(&mut Self) -> Outcome) -> Outcome {
        for _ in 0..self.plan.calls_per_thread {
            self.pause();
            if step(self).is_err_and(|trouble| !self.excuse(trouble)) {
                break;
            }
        }
        Ok(())
    }

    fn pause(&mut self) {
        if self.plan.longest_pause_micros > 0 {
            sleep(Duration::from_micros(self.rng.u64(..self.plan.longest_pause_micros)));
        }
    }

    /// Says that the life may end without waiting for this thread.
    fn stop_work(&mut self) {
        if std::mem::take(&mut self.is_at_work) {
            self.scene.borrow_mut().threads_at_work -= 1;
        }
    }

    /// Mostly a shared one, and now and then one of those that each belong to a writer.
    fn any_group(&mut self) -> usize {
        match self.rng.u8(..4) {
            0 => self.rng.usize(..self.plan.writers),
            _ => MOST_WRITERS + self.rng.usize(..self.plan.shared_groups),
        }
    }

    fn any_slot_of(&mut self, group: usize) -> Slot {
        Slot::member(group, self.rng.usize(..GROUP_SIZE))
    }
}

impl Drop for Actor {
    fn drop(&mut self) {
        self.stop_work();
    }
}
