//! One database's life: work, a crash, a recovery and a verdict, again and again.

use std::fmt;

use fastrand::Rng;
use tlevel::sim::{Fault, IoKind, SimDisk};
use tlevel::{Address, Database, Options, Settings};

use super::copies::Replica;
use super::feed::Feed;
use super::hazards::Loss;
use super::hazards::{self, DATA_FILE, DATABASE, Harm, JOURNAL};
use super::history::History;
use super::node::Node;
use super::workload::{self, Workload};
use super::{CRASHES_PER_SEED, Tally, Trouble};

/// Roughly, so that an armed crash or fault tends to strike before the work is over.
const IOS_PER_STEP: u64 = 3;
const IOS_PER_OPEN: u64 = 80;

/// What outlives a database that has to be given up.
#[derive(Clone)]
pub struct Record {
    pub tally: Tally,
    /// Every step, if it is wanted.
    pub trace: Option<Vec<String>>,
}

impl Default for Record {
    fn default() -> Self {
        Self { tally: super::blank_tally(), trace: None }
    }
}

#[derive(Clone)]
pub struct Trial {
    pub disk: SimDisk,
    pub rng: Rng,
    pub history: History,
    /// The histories before earlier crashes, which a disk that lies can go back to.
    pub earlier: Vec<History>,
    pub harm: Harm,
    /// Whether a transaction has tried an unjournaled update since the data was last checked.
    pub may_rollfail: bool,
    /// The unjournaled updates of the transactions that were open at the crash.
    pub left_unjournaled: Vec<Node>,
    /// The backups that were made, with the addresses of their markers.
    pub backups: Vec<(Replica, Address)>,
    /// The backups and restores that have not succeeded since the data was last checked.
    pub unfinished_copies: Vec<Replica>,
    /// `None` until the data has been checked, and again after a gap.
    pub feed: Option<Feed>,
    /// Which of the feed's updates are applied. A test leaves some out, to see that it is caught.
    pub feed_heeds: fn(&tlevel::journal::Record<'_>) -> bool,
    /// How often each action is picked.
    pub weights: Vec<u32>,
    /// Whether to arm faults other than crashes, and among them those that report success.
    pub faulty: bool,
    pub lying: bool,
    /// Whether work that no crash has cut short goes on with crashes aimed at single calls.
    pub aims: bool,
    pub settings: Settings,
    pub record: Record,
    exists: bool,
}

impl Trial {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut settings = Settings::default();
        settings.cache_size = [8, 16, 32, 256][rng.usize(..4)] << 10;
        settings.journal_file_size = [4, 16, 32, 128][rng.usize(..4)] << 10;
        settings.checkpoint_size = [2, 16, 1024][rng.usize(..3)] << 10;
        settings.keep_journal_size = [0, 0, 32 << 10][rng.usize(..3)];
        settings.keep_journal_since_backup = rng.bool();
        settings.freeze_on_error = rng.bool();
        settings.log_rollback = rng.u8(..8) == 0;
        // Leaving some actions out lets the others go deeper than an even mix ever would.
        let weigh = |action: &workload::Action| action.weight * [0, 1, 1, 3][rng.usize(..4)];
        Self {
            weights: workload::actions().map(weigh).collect(),
            disk: SimDisk::new(rng.u64(..)),
            faulty: rng.u8(..3) > 0,
            lying: rng.u8(..4) == 0,
            aims: true,
            rng,
            history: History::default(),
            earlier: Vec::new(),
            harm: Harm::default(),
            may_rollfail: false,
            left_unjournaled: Vec::new(),
            backups: Vec::new(),
            unfinished_copies: Vec::new(),
            feed: None,
            feed_heeds: |_| true,
            settings,
            record: Record::default(),
            exists: false,
        }
    }

    pub fn trace(&mut self, line: fmt::Arguments<'_>) {
        if let Some(trace) = &mut self.record.trace {
            trace.push(line.to_string());
        }
    }

    pub fn reach_if(&mut self, reached: bool, path: &'static str) {
        self.record.tally.reach_if(reached, path);
    }

    pub fn options(&self) -> Options {
        Options::new().simulated_disk(&self.disk).initial_settings(self.settings.clone())
    }

    fn wants_crashes(&self) -> bool {
        self.record.tally.crashes() < CRASHES_PER_SEED
    }

    /// Runs until the seed has had its crashes, or a lie of the disk has damaged the database.
    pub fn run(&mut self) -> Result<(), String> {
        while let Some(db) = self.reopen()?.filter(|_| self.wants_crashes()) {
            let steps = self.rng.u64(4..50);
            self.arm(steps * IOS_PER_STEP, 40, 60);
            self.work(db, steps)?;
        }
        Ok(())
    }

    fn arm(&mut self, ios: u64, crash_percent: u8, fault_percent: u8) {
        if self.rng.u8(..100) < crash_percent {
            let crash = hazards::any_crash(&mut self.rng);
            self.disk.arm(crash, hazards::any_moment(&mut self.rng, ios));
        }
        while self.faulty && self.rng.u8(..100) < fault_percent {
            hazards::arm_any_fault(&self.disk, &mut self.rng, ios, self.lying);
        }
    }

    /// Works on `db` until a crash or for `steps` steps, and leaves the machine down.
    pub fn work(&mut self, db: Database, steps: u64) -> Result<(), String> {
        let mut workload = Workload::new(self, db);
        let outcome = workload.run(steps);
        // Before the drop, which would roll back and close as no dead process can.
        workload.trial.disk.kill();
        drop(workload);
        self.record.tally.commits += self.history.commits() as u64;
        outcome
    }

    /// Crashes between two I/Os.
    pub fn crash_now(&mut self) {
        let crash = hazards::any_crash(&mut self.rng);
        self.trace(format_args!("{crash:?}"));
        if crash == Fault::PowerCut {
            self.disk.power_cut();
            self.harm.loss = self.harm.loss.max(Loss::Unsynced);
        }
        self.record.tally.count_crash(crash, "pause");
    }

    /// Takes note of what has struck since the last call.
    pub fn note_hazards(&mut self, during: &'static str) {
        for fired in self.disk.take_fired() {
            let (fault, kind, path) = (fired.fault, fired.kind, &fired.path);
            self.trace(format_args!("{fault:?} at {kind:?} of {path:?}, {:?}", fired.offset));
            self.harm.note(&fired);
            if !self.record.tally.count_hazard(fault, during) {
                continue;
            }
            self.reach_if(during == "recovery", "crash_in_recovery");
            // A fill's values are small, so it writes pages only to make room in the cache.
            let filling = during == "fill";
            let wrote_page = kind == IoKind::Write && path.as_os_str() == DATA_FILE;
            self.reach_if(filling && wrote_page, "crash_in_eviction");
            let named_file = kind == IoKind::SyncDir && path.starts_with(JOURNAL);
            self.reach_if(filling && named_file, "crash_in_journal_switch");
        }
    }

    /// Starts the machine again with nothing armed.
    pub fn restart(&mut self) {
        self.disk.disarm();
        self.disk.restart();
    }

    /// Opens the database, through any crashes and faults, and checks it. `None` if it is damaged.
    fn reopen(&mut self) -> Result<Option<Database>, String> {
        let (mut interrupted, mut calm_failures) = (false, 0);
        loop {
            self.restart();
            self.follow()?;
            // A disk that filled up sometimes stays full for one recovery.
            let stays_full = !interrupted && self.harm.struck && self.rng.bool();
            if !stays_full {
                self.disk.set_capacity(None);
            }
            self.harm.struck = stays_full;
            if self.wants_crashes() {
                self.arm(IOS_PER_OPEN, 25, 15);
            }
            let error =
                match self.guard_links(Self::open)?.and_then(|db| self.verify(db, interrupted)) {
                    Ok(db) => return Ok(Some(db)),
                    Err(Trouble::Broken(problem)) => return Err(problem),
                    Err(Trouble::Engine(error)) => error,
                };
            self.trace(format_args!("open: {error}"));
            calm_failures += u8::from(!self.harm.struck);
            // Each file may owe one late error, so a failure with no fault is not yet the last word.
            if !self.harm.excuses(&error) || calm_failures > 4 && !error.is_damage() {
                return Err(format!("the database cannot be opened and read: {error}"));
            }
            if error.is_damage() && !self.harm.struck {
                self.reach_if(true, "damage_reported");
                return Ok(None);
            }
            self.reach_if(self.disk.is_running(), "recovery_failed_and_retried");
            interrupted = true;
        }
    }

    /// One attempt to open.
    pub fn open(&mut self) -> Result<Database, Trouble> {
        self.trace(format_args!("open"));
        let opened = match self.options().open(DATABASE) {
            Err(tlevel::Error::RollFail(_)) if self.settings.freeze_on_error => {
                self.reach_if(true, "rollfail_frozen");
                self.options().accept_rollfail(true).open(DATABASE)
            }
            opened => opened,
        };
        self.note_hazards(if self.exists { "recovery" } else { "creation" });
        let db = opened?;
        self.exists = true;
        Ok(db)
    }
}
