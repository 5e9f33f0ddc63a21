//! One seed's story: machines start, things happen to them, and in the calm afterwards all must agree.

use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use tlevel::sim::SimDisk;
use tlevel_archive::{ErrorKind, PromoteOptions, StandbyOptions};
use tlevel_disk::sim::threads::Task;
use tlevel_disk::sync::now;
use tlevel_disk::sync::thread::sleep;

use super::machine::{Ending, Machine, Origin};
use super::moments::{self, Moment};
use super::primary::Writer;
use super::recovery::{self, elsewhere};
use super::world::World;
use crate::campaign::hazards::DATABASE;

struct Director<'a> {
    world: &'a Rc<World>,
    rng: Rng,
    machines: Vec<Rc<Machine>>,
    tasks: Vec<Task>,
}

pub fn run(world: &Rc<World>) {
    let mut director =
        Director { world, rng: world.fork_rng(), machines: Vec::new(), tasks: Vec::new() };
    let told = director.tell_story();
    world.is_ending.set(true);
    let joined = director.tasks.drain(..).map(Task::join).fold(Ok(()), Result::and);
    let settle = || if world.has_failed() { Ok(()) } else { director.settle() };
    if let Err(ending) = told.and(joined.map_err(Ending::from)).and_then(|()| settle()) {
        world.fail(ending.to_string());
    }
}

impl Director<'_> {
    fn add(&mut self, disk: SimDisk, origin: Origin) -> Result<(), Ending> {
        let name = format!("machine {}", self.machines.len() + 1);
        let machine = Machine::new(self.world, &name, disk, origin);
        self.machines.push(machine.clone());
        let task = Task::current().map(|task| task.spawn(&name, move || machine.run())).transpose();
        self.tasks.extend(task.map_err(|error| error.to_string())?);
        Ok(())
    }

    fn any(&mut self, is_primary: bool) -> Option<Rc<Machine>> {
        let suited =
            self.machines.iter().filter(|it| it.is_primary() == is_primary && !it.is_retired.get());
        self.rng.choice(Vec::from_iter(suited)).cloned()
    }

    fn tell_story(&mut self) -> Result<(), Ending> {
        for origin in
            [Origin::First, Origin::Standby, Origin::Standby].into_iter().take(self.rng.usize(2..4))
        {
            let disk = SimDisk::new(self.rng.u64(..));
            self.add(disk, origin)?;
        }
        for _ in 0..8 {
            sleep(Duration::from_millis(self.rng.u64(..100)));
            if self.world.is_ending.get() {
                break;
            }
            match self.happen() {
                Err(ending) if recovery::is_refusal(&ending) => {
                    self.world.tell("operator", ending);
                    self.world.reach("restore_refused");
                }
                happened => happened?,
            }
        }
        Ok(())
    }

    fn happen(&mut self) -> Result<(), Ending> {
        let world = self.world;
        match self.rng.u8(..20) {
            0..3 => elsewhere(world, None, recovery::restore_to_end).map(drop)?,
            3..6 => elsewhere(world, None, recovery::restore_to_landmark)?,
            6..11 => elsewhere(world, None, recovery::prune)?,
            11 => self.any(true).map_or(Ok(()), |primary| recovery::repair(world, &primary))?,
            12..15 => {
                world.bucket.lock().down_until =
                    Some(now() + Duration::from_millis(self.rng.u64(..200)))
            }
            15..18 => {
                self.any(false).into_iter().for_each(|standby| standby.is_to_promote.set(true))
            }
            18 if self.machines.len() < 4 => {
                let Some(primary) = self.any(true) else { return Ok(()) };
                // Without its data file it would be another database.
                let copy = primary.disk.fork(self.rng.u64(..));
                copy.power_cut();
                copy.set_capacity(None);
                copy.restart();
                if copy.read_file(format!("{DATABASE}/data")).is_ok() {
                    world.tell(&primary.name, "is copied");
                    world.is_contested.set(true);
                    self.add(copy, Origin::Rival)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Each primary commits and ships. Exactly one may succeed, and everything must then show its state.
    fn settle(&self) -> Result<(), Ending> {
        let world = self.world;
        world.bucket.lock().calm();
        world.tell("operator", "settles");
        let mut winners = self.ship_all()?;
        if winners.is_empty() {
            // A promotion has left its fence, and no primary.
            let has_base =
                |it: &&Rc<Machine>| !it.is_primary() && it.start().options.status(DATABASE).is_ok();
            let heir =
                self.machines.iter().find(has_base).ok_or("no machine can go on".to_owned())?;
            heir.start().archive.promote(DATABASE, &PromoteOptions::new().accept_loss(true))?;
            winners = self.ship_all()?;
        }
        let [last] = winners[..] else {
            return Err(format!("{} primaries could extend the archive", winners.len()).into());
        };
        let check = |who: &str, moment: Moment| match moment == last {
            true => Ok(()),
            false => Err(Ending::Broken(format!(
                "{who} ends at {moment:?}, and the primary at {last:?}"
            ))),
        };
        for standby in self.machines.iter().filter(|it| !it.is_primary()) {
            let process = standby.start();
            process.archive.standby_once(DATABASE, &StandbyOptions::new().delay(Duration::ZERO))?;
            let db = process.options.open(DATABASE)?;
            check(&standby.name, world.identify(&moments::read(&db.snapshot()?)?)?)?;
            if let Some(problem) = db.check()?.problems.first() {
                return Err(problem.to_string().into());
            }
        }
        elsewhere(world, None, |process| {
            check("a restore", recovery::restore_to_end(process)?)?;
            process
                .archive
                .verify()?
                .problems
                .into_iter()
                .next()
                .map_or(Ok(()), |it| Err(it.into()))
        })
    }

    /// Gives the moment of each that has succeeded.
    fn ship_all(&self) -> Result<Vec<Moment>, Ending> {
        let mut winners = Vec::new();
        for machine in self.machines.iter().filter(|it| it.is_primary()) {
            let ship = || {
                let mut process = machine.start();
                let db = process.options.open(DATABASE)?;
                let mut writer = Writer::new(&process, &db)?;
                let before = Moment::of(&writer.nodes);
                while Moment::of(&writer.nodes) == before {
                    writer.commit(&mut process)?;
                }
                process.archive.ship_once(&db)?;
                writer.acknowledge(&process).map(|()| Moment::of(&writer.nodes))
            };
            match ship() {
                Err(Ending::Failed(error))
                    if matches!(error.kind(), ErrorKind::Fenced | ErrorKind::Diverged)
                        && self.world.is_contested.get() =>
                {
                    self.world.tell(&machine.name, error)
                }
                shipped => winners.push(shipped?),
            }
        }
        Ok(winners)
    }
}
