//! What the threads of one life share. Only one runs at a time, so it needs no lock, and no borrow
//! of it may last across a call of the engine.

use std::path::PathBuf;
use std::time::Duration;

use tlevel::journal::{Follower, Position};
use tlevel::sim::{Fault, SimDisk};
use tlevel::{Address, ConnectionId, Error, LockMode};
use tlevel_disk::sim::threads::Task;

use super::history::{Call, History, Tick};
use super::judge::Finding;
use super::nodes::{Contents, Version, Versions};
use super::plan::Finish;
use crate::campaign::hazards::{Harm, Loss};
use crate::campaign::{Tally, Trouble};

/// The lock table looks again after this long, which would hide a lost wake-up.
const LONGEST_CALL: Duration = Duration::from_secs(5);
const TICKS_SHOWN_OF_A_WAIT: Tick = 16;

/// A backup that was reported to be whole, and the disk at that moment.
pub struct Backup {
    /// Its place in the history.
    pub call: usize,
    pub path: PathBuf,
    pub disk: SimDisk,
}

pub struct Scene {
    pub disk: SimDisk,
    pub tally: Tally,
    /// It lasts until a recovery has been judged by it.
    pub history: History,
    pub harm: Harm,
    pub finding: Option<Finding>,
    /// What a crash now would interrupt.
    pub phase: &'static str,
    pub is_closing: bool,
    /// How the life ends, and with which kind of crash.
    pub finish: (Finish, Fault),
    pub unchecked_backups: Vec<Backup>,
    /// Where to follow from, and the address below which updates are in the data already.
    pub feed: Option<(Follower, Address)>,
    /// The position of a hold that was acknowledged, and that nothing may have overruled.
    pub hold: Option<Position>,
    /// Where the journal began when the hold was first set. It cannot bring back what was before.
    pub held_from: Address,
    /// Whether a scrub has begun since the hold was last checked.
    pub has_scrubbed: bool,
    /// Markers, and what has been read at each.
    pub moments: Vec<(Address, Versions)>,
    pub writers: Vec<ConnectionId>,
    pub terminated: Vec<ConnectionId>,
    /// The `LOCK`s that threads have been granted.
    pub advisory_locks: Vec<(usize, LockMode)>,
    pub threads_at_work: usize,
    /// Later versions are of this life.
    pub last_version_at_open: Version,
    last_version: Version,
    last_tick: Tick,
}

pub fn elapsed() -> Duration {
    Task::current().map_or(Duration::ZERO, Task::elapsed)
}

impl Scene {
    pub fn new(disk: SimDisk) -> Self {
        Self {
            disk,
            tally: super::blank_tally(),
            history: History::starting_with(Contents::EMPTY),
            harm: Harm::default(),
            finding: None,
            phase: "open",
            is_closing: false,
            finish: (Finish::Crash, Fault::PowerCut),
            unchecked_backups: Vec::new(),
            feed: None,
            hold: None,
            held_from: Address::default(),
            has_scrubbed: false,
            moments: Vec::new(),
            writers: Vec::new(),
            terminated: Vec::new(),
            advisory_locks: Vec::new(),
            threads_at_work: 0,
            last_version_at_open: 0,
            last_version: 0,
            last_tick: 0,
        }
    }

    /// Forgets what the last life's threads left.
    pub fn begin_work(&mut self, finish: Finish, crash: Fault) {
        (self.phase, self.finish) = ("work", (finish, crash));
        (self.writers, self.terminated, self.advisory_locks) = Default::default();
        self.last_version_at_open = self.last_version;
    }

    pub fn new_version(&mut self) -> Version {
        self.last_version += 1;
        self.last_version
    }

    pub fn tick(&mut self) -> Tick {
        self.last_tick += 1;
        self.last_tick
    }

    pub fn note(&mut self, text: String) {
        let tick = self.tick();
        self.history.notes.push((tick, elapsed(), text));
    }

    /// Adds a call that has returned, and gives its place in the history.
    pub fn record(&mut self, call: Call) -> usize {
        if elapsed() - call.time >= LONGEST_CALL {
            let thread = &self.history.threads[call.thread];
            let problem = format!("{thread} was kept waiting for seconds, in its {call}");
            let trace = self.history.trace(call.start + TICKS_SHOWN_OF_A_WAIT, &[]);
            self.finding.get_or_insert(Finding { problem, trace });
        }
        self.tally.commits += u64::from(call.end.is_some() && !call.changes.is_empty());
        self.history.calls.push(call);
        if self.finish.0 == Finish::CrashAtCall(self.history.calls.len()) {
            self.crash();
        }
        self.history.calls.len() - 1
    }

    /// Only the first problem is kept.
    pub fn fail(&mut self, problem: String) {
        if self.finding.is_none() {
            self.note_hazards();
            self.finding = Some(Finding { problem, trace: self.history.trace(Tick::MAX, &[]) });
        }
    }

    /// Crashes between two I/Os, unless the machine is down already.
    pub fn crash(&mut self) {
        self.note_hazards();
        let crash = self.finish.1;
        if !self.disk.is_running() {
            return;
        }
        self.disk.kill();
        if crash == Fault::PowerCut {
            self.disk.power_cut();
            self.harm.loss = Loss::Unsynced;
        }
        self.harm.struck = true;
        self.tally.count_crash(crash, self.phase);
        self.note(format!("{crash:?}"));
    }

    pub fn note_hazards(&mut self) {
        for fired in self.disk.take_fired() {
            self.harm.note(&fired);
            self.tally.count_hazard(fired.fault, self.phase);
            let (fault, kind, path) = (fired.fault, fired.kind, fired.path.display());
            self.note(format!("by now, {fault:?} has struck a {kind:?} of {path}"));
        }
    }

    /// Fails the run unless a fault or the close explains the trouble. True if `who` can go on.
    pub fn excuse(&mut self, who: &str, trouble: Trouble) -> bool {
        self.note_hazards();
        let Trouble::Engine(error) = trouble else {
            self.fail(format!("for {who}, {}", String::from(trouble)));
            return false;
        };
        self.note(format!("{who}: {error}"));
        let is_over = matches!(error, Error::Closed | Error::Stopped(_) | Error::OutcomeUnknown(_));
        if !(self.harm.excuses(&error) || is_over && self.is_closing) {
            self.fail(format!("{who} got an error that no fault explains: {error}"));
        }
        self.tally.reach_if(matches!(error, Error::OutcomeUnknown(_)), "outcome_unknown");
        self.tally.reach_if(matches!(error, Error::RollFail(_)), "rollback_held_up");
        !is_over && self.disk.is_running()
    }
}
