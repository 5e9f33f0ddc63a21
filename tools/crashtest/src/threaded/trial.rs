//! One seed: a database that lives, crashes and is judged, again and again.

use std::cell::RefCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use tlevel::Settings;
use tlevel::sim::SimDisk;
use tlevel_disk::sim::threads;

use super::judge::Finding;
use super::life::Life;
use super::plan::{self, Plan};
use super::probes::Probes;
use super::scene::Scene;
use crate::campaign::hazards::DATABASE;
use crate::campaign::{CRASHES_PER_SEED, Failure, Report, Schedules};

/// In simulated time. Most last less than a second.
const LONGEST_LIFE: Duration = Duration::from_secs(120);

pub struct Trial {
    seed: u64,
    rng: Rng,
    pub disk: SimDisk,
    settings: Settings,
    scene: Rc<RefCell<Scene>>,
    probes: Probes,
    switches: u64,
    digest: DefaultHasher,
}

impl Trial {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let disk = SimDisk::new(rng.u64(..));
        Self {
            seed,
            settings: plan::any_settings(&mut rng),
            scene: Rc::new(RefCell::new(Scene::new(disk.clone()))),
            probes: Probes::new(rng.fork()),
            rng,
            disk,
            switches: 0,
            digest: DefaultHasher::new(),
        }
    }

    pub fn run(mut self) -> Report {
        let mut is_done = false;
        while !is_done && self.scene.borrow().finding.is_none() {
            // The last life only judges the one before it.
            is_done = self.scene.borrow().tally.crashes() >= CRASHES_PER_SEED;
            let plan = (!is_done).then(|| Plan::any(&mut self.rng));
            self.live(plan);
        }
        self.disk.digest().hash(&mut self.digest);
        let mut scene = self.scene.borrow_mut();
        let mut tally = std::mem::take(&mut scene.tally);
        tally.seeds = 1;
        tally.schedules = Some(Schedules { switches: self.switches, digest: self.digest.finish() });
        let failure = |Finding { problem, trace }| Failure { seed: self.seed, problem, trace };
        Report { tally, failure: scene.finding.take().map(failure) }
    }

    fn live(&mut self, plan: Option<Plan>) {
        let (scene, settings) = (self.scene.clone(), self.settings.clone());
        let life = Life { scene, disk: self.disk.clone(), settings, rng: self.rng.fork() };
        let ending = threads::run(self.rng.u64(..), &self.disk, LONGEST_LIFE, || life.run(plan));
        ending.digest.hash(&mut self.digest);
        self.switches += ending.switches;
        let scene = &mut *self.scene.borrow_mut();
        let has_worked = ending.result.map_err(|mishap| mishap.to_string());
        let outcome = has_worked.and_then(|has_worked| {
            check_log(&self.disk)?;
            if has_worked && scene.finding.is_none() { self.probes.run(scene) } else { Ok(()) }
        });
        outcome.unwrap_or_else(|problem| scene.fail(problem));
    }
}

/// A background thread has nobody else to tell.
fn check_log(disk: &SimDisk) -> Result<(), String> {
    let log = disk.read_file(format!("{DATABASE}/messages.log")).unwrap_or_default();
    let log = String::from_utf8_lossy(&log);
    let alarm = ["is damaged", "panicked"].iter().find_map(|word| log.find(word));
    let line = |at| log[log[..at].rfind('\n').map_or(0, |end| end + 1)..].lines().next();
    alarm.and_then(line).map_or(Ok(()), |line| Err(format!("the log says: {line}")))
}
