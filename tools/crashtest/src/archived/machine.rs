//! One machine: a disk, and a process that is started again whenever it has ended.

use std::cell::Cell;
use std::fmt::Display;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use fastrand::Rng;
use tlevel::sim::SimDisk;
use tlevel::{Database, Options, PurgeOptions, PurgeScope};
use tlevel_archive::{Archive, ErrorKind, testing};
use tlevel_disk::sync::thread::sleep;

use super::store::Client;
use super::world::World;
use super::{primary, standby};
use crate::campaign::hazards::{self, DATABASE, Harm};

/// Why a process has ended.
pub enum Ending {
    Failed(tlevel_archive::Error),
    /// A promise was broken.
    Broken(String),
}

impl From<tlevel_archive::Error> for Ending {
    fn from(error: tlevel_archive::Error) -> Self {
        Self::Failed(error)
    }
}

impl From<tlevel::Error> for Ending {
    fn from(error: tlevel::Error) -> Self {
        Self::Failed(error.into())
    }
}

impl From<String> for Ending {
    fn from(problem: String) -> Self {
        Self::Broken(problem)
    }
}

impl Display for Ending {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Failed(error) => error.fmt(f),
            Self::Broken(problem) => f.write_str(problem),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    First,
    Standby,
    /// It began as a copy of a primary's disk.
    Rival,
}

pub struct Machine {
    pub world: Rc<World>,
    pub name: String,
    pub disk: SimDisk,
    pub origin: Origin,
    pub is_to_promote: Cell<bool>,
    /// Whether it has been refused by the archive for good.
    pub is_retired: Cell<bool>,
}

/// One life of the machine's process.
pub struct Process<'a> {
    pub machine: &'a Machine,
    pub world: &'a World,
    pub options: Options,
    pub archive: Archive,
    pub rng: Rng,
    is_replaced: Arc<AtomicBool>,
}

impl Machine {
    pub fn new(world: &Rc<World>, name: &str, disk: SimDisk, origin: Origin) -> Rc<Self> {
        let (is_to_promote, is_retired) = Default::default();
        Rc::new(Self {
            world: world.clone(),
            name: name.into(),
            disk,
            origin,
            is_to_promote,
            is_retired,
        })
    }

    pub fn start(&self) -> Process<'_> {
        let (world, is_replaced) = (&*self.world, Arc::new(AtomicBool::new(false)));
        let (bucket, clock, disk) = (world.bucket.clone(), world.clock.clone(), self.disk.clone());
        let client = Client { bucket, clock, disk, is_replaced: is_replaced.clone() };
        let options =
            Options::new().initial_settings(world.settings.clone()).simulated_disk(&self.disk);
        let archive = testing::archive("sim://archive", Arc::new(client), world.pace)
            .options(options.clone());
        let process =
            Process { machine: self, world, options, archive, rng: world.fork_rng(), is_replaced };
        process.set_clock();
        process
    }

    pub fn is_primary(&self) -> bool {
        self.origin != Origin::Standby || self.disk.read_file(format!("{DATABASE}/data")).is_ok()
    }

    pub fn run(&self) {
        while !self.world.is_ending.get() && !self.is_retired.get() {
            let mut process = self.start();
            let ios = [60, 400, 1500][process.rng.usize(..3)];
            if process.rng.u8(..4) > 0 {
                self.disk.arm(
                    hazards::any_crash(&mut process.rng),
                    hazards::any_moment(&mut process.rng, ios),
                );
            }
            if process.rng.u8(..6) == 0 {
                hazards::arm_any_fault(&self.disk, &mut process.rng, ios, false);
            }
            let (during, ended) = match (self.is_primary(), self.is_to_promote.get()) {
                (true, _) => ("shipping", primary::live(&mut process)),
                (false, true) => ("promoting", standby::promote(&mut process)),
                (false, false) => ("following", standby::live(&mut process)),
            };
            self.judge(ended, during);
            process.pause(20);
            drop(process);
            self.disk.disarm();
            self.disk.set_capacity(None);
            self.disk.restart();
        }
    }

    fn judge(&self, ended: Result<(), Ending>, during: &'static str) {
        let (world, mut harm) = (&self.world, Harm::default());
        for fired in self.disk.take_fired() {
            harm.note(&fired);
            world.count_fault(fired.fault, during);
            world.tell(
                &self.name,
                format_args!("{:?} has struck {}", fired.fault, fired.path.display()),
            );
        }
        let Err(ending) = ended else { return world.tell(&self.name, "closed") };
        world.tell(&self.name, &ending);
        let is_excused = match &ending {
            Ending::Broken(_) => false,
            Ending::Failed(error) => match (error.kind(), error.database_error()) {
                (ErrorKind::Fenced | ErrorKind::Diverged, _) if during == "shipping" => {
                    world.reach(if error.kind() == ErrorKind::Fenced {
                        "fenced"
                    } else {
                        "rival_refused"
                    });
                    self.is_retired.set(true);
                    world.is_contested.get()
                }
                // The standby's own thread has closed it, to start anew or because a write has failed.
                (_, Some(tlevel::Error::Closed)) => during == "following",
                (ErrorKind::Fenced | ErrorKind::Refused, _) => during == "promoting",
                (_, Some(error)) => harm.excuses(error),
                (ErrorKind::Unavailable, _) => true,
                (ErrorKind::NoArchive | ErrorKind::Pruned | ErrorKind::Broken, _) => {
                    during != "shipping"
                }
                _ => false,
            },
        };
        if !is_excused {
            world.fail(format!("{}, while {during}: {ending}", self.name));
        }
    }
}

impl Process<'_> {
    pub fn tell(&self, what: impl Display) {
        self.world.tell(&self.machine.name, what);
    }

    /// Only the world's clock runs by itself.
    pub fn set_clock(&self) {
        let behind = self.world.clock.now_micros() - self.machine.disk.now_micros();
        self.machine.disk.advance_clock(Duration::from_micros(behind.max(0) as u64));
    }

    pub fn pause(&mut self, most_millis: u64) {
        sleep(Duration::from_micros(self.rng.u64(..most_millis * 1000)));
        self.set_clock();
    }

    pub fn goes_on(&self) -> bool {
        !self.world.is_ending.get() && self.machine.disk.is_running()
    }

    /// What an operator may do to a primary and to a standby alike.
    pub fn upkeep(&mut self, db: &Database) -> tlevel::Result<()> {
        match self.rng.u8(..12) {
            0..3 => db.checkpoint(),
            3..7 => db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded)).map(drop),
            7 | 8 => db.switch_journal().map(drop),
            9 => db.compact().map(drop),
            _ => db.status().map(drop),
        }
    }

    pub fn scrub(&self, db: &Database) -> tlevel::Result<()> {
        match db.scrub() {
            Err(tlevel::Error::CannotScrub(_)) => Ok(()),
            scrubbed => scrubbed.map(|_| self.world.reach("scrubbed")),
        }
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        self.is_replaced.store(true, Relaxed);
    }
}
