//! One run of the program under test: it opens the database, checks it, works, and dies or closes.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use tlevel::sim::SimDisk;
use tlevel::{Database, Durability, Error, Options, Settings};
use tlevel_disk::sim::threads::Task;
use tlevel_disk::sync::thread::sleep;

use super::history::History;
use super::nodes::Contents;
use super::plan::{Finish, Plan};
use super::roles::{self, Actor};
use super::scene::{Scene, elapsed};
use crate::campaign::Trouble;
use crate::campaign::hazards::{self, DATABASE, Loss};

const IOS_PER_OPEN: u64 = 90;
/// How often the threads are looked at, and a full disk may be given space.
const WATCH: Duration = Duration::from_millis(10);

pub struct Life {
    pub scene: Rc<RefCell<Scene>>,
    pub disk: SimDisk,
    pub settings: Settings,
    pub rng: Rng,
}

impl Life {
    /// Leaves the machine down. True if it got as far as the work, which needs a `plan`.
    pub fn run(mut self, plan: Option<Plan>) -> bool {
        self.disk.disarm();
        self.disk.set_capacity(None);
        self.disk.restart();
        self.scene.borrow_mut().harm.struck = false;
        self.scene.borrow_mut().phase = "open";
        self.scene.borrow_mut().is_closing = false;
        if let Some(plan) = &plan {
            // A hold gives way on a full disk.
            self.scene.borrow_mut().hold.take_if(|_| plan.has_faults);
            let crashes = self.rng.u8(..8) == 0;
            let has_faults = plan.has_faults && self.rng.u8(..4) == 0;
            self.arm(crashes.then_some(IOS_PER_OPEN), has_faults.then_some(IOS_PER_OPEN));
        }
        let options = Options::new().simulated_disk(&self.disk);
        let opened = options.initial_settings(self.settings.clone()).open(DATABASE);
        self.disk.disarm();
        self.disk.set_capacity(None);
        let checked = match &opened {
            Ok(db) => self.check(db).map(|()| db),
            Err(error) => Err(error.clone().into()),
        };
        let has_worked = match (checked, plan) {
            (Ok(db), Some(plan)) if self.scene.borrow().finding.is_none() => {
                self.work(db, Rc::new(plan));
                true
            }
            (Ok(_), _) => false,
            (Err(trouble), _) => {
                self.scene.borrow_mut().excuse("the open", trouble);
                false
            }
        };
        // Before the drop, which would roll back and close as no dead process can.
        self.disk.kill();
        self.scene.borrow_mut().note_hazards();
        has_worked
    }

    /// Each is among about that many I/Os.
    fn arm(&mut self, crash: Option<u64>, faults: Option<u64>) {
        let (disk, rng) = (&self.disk, &mut self.rng);
        if let Some(ios) = crash {
            disk.arm(hazards::any_crash(rng), hazards::any_moment(rng, ios));
        }
        if let Some(ios) = faults {
            (0..rng.u8(1..4)).for_each(|_| hazards::arm_any_fault(disk, rng, ios, false));
        }
    }

    /// Judges the last life by what `db` holds, and starts a new history from that.
    fn check(&mut self, db: &Database) -> Result<(), Trouble> {
        let found = Contents::of(db)?;
        roles::check_hold(db, &self.scene)?;
        // Seldom, since it ends the checkpoint that the threads could otherwise run into.
        if self.rng.u8(..4) == 0
            && let Some(damage) = db.check()?.problems.pop()
        {
            return Err(Error::Damaged(damage).into());
        }
        let scene = &mut *self.scene.borrow_mut();
        scene.note_hazards();
        if let Err(finding) = scene.history.judge(&found, scene.harm.loss) {
            scene.finding.get_or_insert(finding);
        }
        let (report, last) = (db.recovery(), &scene.history);
        if let Some(failure) = report.and_then(|report| report.failed.first()) {
            return Err(format!("every transaction was journaled, yet: {failure}").into());
        }
        let undone = report.map_or(0, |report| report.rolled_back.len());
        let had_overlap = last.threads.iter().any(|name| name == roles::OVERLAPPING);
        scene.tally.reach_if(report.is_none() && !last.threads.is_empty(), "clean_reopen");
        scene.tally.reach_if(report.is_some_and(|report| report.committed > 0), "redo");
        scene.tally.reach_if(report.is_some_and(|report| report.torn.is_some()), "torn_tail");
        scene.tally.reach_if(undone > 0, "undo");
        scene.tally.reach_if(undone > 1 && had_overlap, "overlapping_writers_undone");
        (scene.history, scene.harm.loss) = (History::starting_with(found), Loss::Unwritten);
        Ok(())
    }

    fn work(&mut self, db: &Database, plan: Rc<Plan>) {
        self.scene.borrow_mut().begin_work(plan.finish, hazards::any_crash(&mut self.rng));
        let mut closer = Actor::new(&self.scene, db, &plan, self.rng.fork(), "main".into());
        let threads = roles::start_all(&mut closer);
        let crash = if let Finish::CrashAtIo(ios) = plan.finish { Some(ios) } else { None };
        let ios = 15 * (plan.writers * plan.calls_per_thread) as u64;
        self.arm(crash, plan.has_faults.then_some(ios));

        let until = match plan.finish {
            Finish::CrashAfter(span) | Finish::CloseAfter(span) => elapsed() + span,
            _ => Duration::MAX,
        };
        while self.scene.borrow().threads_at_work > 0 && self.disk.is_running() && elapsed() < until
        {
            sleep(WATCH.min(until - elapsed()));
            if self.rng.u8(..4) == 0 {
                self.disk.set_capacity(None);
            }
        }
        match plan.finish {
            Finish::Close | Finish::CloseAfter(_) => self.close(&mut closer),
            _ => self.scene.borrow_mut().crash(),
        }
        // After a close too, which a follower outlives.
        self.disk.kill();
        self.scene.borrow_mut().harm.struck = true;
        // A rollback that cannot read the dead disk would keep its locks, and others waiting.
        self.scene.borrow_mut().is_closing = true;
        drop(db.clone().close());
        for (name, thread) in threads {
            if let Err(message) = Task::join(thread) {
                self.scene.borrow_mut().fail(format!("{name} panicked: {message}"));
            }
        }
    }

    fn close(&mut self, closer: &mut Actor) {
        let mut scene = self.scene.borrow_mut();
        scene.note_hazards();
        (scene.phase, scene.is_closing) = ("close", true);
        let is_busy = scene.threads_at_work > 0;
        drop(scene);
        let crashes = self.rng.bool();
        self.arm(crashes.then_some(20), None);
        let mut call = closer.begin("close");
        match closer.db.clone().close() {
            Ok(()) => {
                call.durability = Durability::Sync;
                closer.end(call);
                closer.reach_if(is_busy, "closed_under_load");
            }
            Err(error) => drop(closer.excuse(error.into())),
        }
        if self.rng.bool() {
            self.scene.borrow_mut().crash();
        }
    }
}
