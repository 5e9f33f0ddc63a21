//! What the machines of one seed share: the store, the moments, and the record of what happened.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::time::Duration;

use fastrand::Rng;
use tlevel::sim::{Fault, SimDisk};
use tlevel::{Address, Settings, Timestamp};
use tlevel_archive::testing::Pace;
use tlevel_disk::sim::threads::Task;

use super::PATHS;
use super::moments::{Moment, Moments, Nodes};
use super::store::{Honesty, Shared};
use crate::campaign::{Section, Tally};

/// A moment that a restore can be asked for.
#[derive(Clone)]
pub struct Landmark {
    pub moment: Moment,
    pub address: Address,
    pub time: Timestamp,
    pub marker: Option<String>,
}

pub struct World {
    pub clock: SimDisk,
    pub bucket: Shared,
    pub pace: Pace,
    pub settings: Settings,
    pub is_always_journaled: bool,
    pub moments: RefCell<Moments>,
    pub landmarks: RefCell<Vec<Landmark>>,
    /// Whether a primary has had a reason to lose the archive.
    pub is_contested: Cell<bool>,
    pub is_ending: Cell<bool>,
    pub tally: RefCell<Tally>,
    rng: RefCell<Rng>,
    serial: Cell<u64>,
    trace: RefCell<Vec<String>>,
    finding: RefCell<Option<(String, Vec<String>)>>,
}

impl World {
    pub fn new(seed: u64, clock: SimDisk, honesty: Honesty) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut settings = Settings::default();
        settings.cache_size = 256 << 10;
        settings.journal_file_size = [4 << 10, 64 << 10][rng.usize(..2)];
        settings.checkpoint_size = [8 << 10, 1 << 20][rng.usize(..2)];
        settings.keep_journal_size = 0;
        settings.keep_journal_size_for_holds = [0, 1 << 30, 1 << 30][rng.usize(..3)];
        let [interval, heartbeat, poll, seldom, pause] =
            [20, 80, 15, 40, 2].map(Duration::from_millis);
        let least_cost = [1 << 18, 1 << 30][rng.usize(..2)];
        let during = ["shipping", "following", "promoting"].into_iter();
        Self {
            clock,
            bucket: Shared::new(rng.fork(), honesty),
            pace: Pace { interval, heartbeat, poll, seldom, pause, least_cost, downloads: 2 },
            settings,
            is_always_journaled: rng.bool(),
            moments: RefCell::default(),
            landmarks: RefCell::default(),
            is_contested: false.into(),
            is_ending: false.into(),
            tally: Tally::new(during, PATHS, false).into(),
            rng: rng.into(),
            serial: 0.into(),
            trace: RefCell::default(),
            finding: RefCell::default(),
        }
    }

    pub fn fork_rng(&self) -> Rng {
        self.rng.borrow_mut().fork()
    }

    /// A number that is given out once.
    pub fn serial(&self) -> u64 {
        self.serial.set(self.serial.get() + 1);
        self.serial.get()
    }

    pub fn tell(&self, who: &str, what: impl Display) {
        let time = Task::current().map(Task::elapsed).unwrap_or_default();
        self.trace.borrow_mut().push(format!("{:9.3} ms  {who}: {what}", time.as_secs_f64() * 1e3));
    }

    pub fn reach(&self, path: &'static str) {
        self.tally.borrow_mut().count(Section::Paths, path);
    }

    pub fn count_fault(&self, fault: Fault, during: &'static str) {
        self.tally.borrow_mut().count_hazard(fault, during);
    }

    pub fn identify(&self, nodes: &Nodes) -> Result<Moment, String> {
        self.moments.borrow().identify(nodes)
    }

    pub fn archived(&self) -> Moment {
        self.moments.borrow().archived
    }

    /// The first failure is the one that is reported.
    pub fn fail(&self, problem: String) {
        self.finding.borrow_mut().get_or_insert_with(|| (problem, self.trace.take()));
        self.is_ending.set(true);
    }

    pub fn has_failed(&self) -> bool {
        self.finding.borrow().is_some()
    }

    pub fn finish(&self) -> (Tally, Option<(String, Vec<String>)>) {
        std::mem::take(&mut self.bucket.lock().reached)
            .into_iter()
            .for_each(|path| self.reach(path));
        (self.tally.take(), self.finding.take())
    }
}
