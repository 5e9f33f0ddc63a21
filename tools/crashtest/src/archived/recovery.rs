//! What is done with the archive from elsewhere: restores, repairs and prunes.

use std::rc::Rc;
use std::time::Duration;

use tlevel::sim::SimDisk;
use tlevel::{Error, RepairOptions, RestoreOptions, Until};
use tlevel_archive::{ErrorKind, PruneOptions};

use super::machine::{Ending, Machine, Origin, Process};
use super::moments::{self, Moment};
use super::world::World;
use crate::campaign::hazards::{DATA_FILE, DATABASE};

/// Runs `work` on a machine that nothing happens to.
pub fn elsewhere<T>(
    world: &Rc<World>,
    disk: Option<SimDisk>,
    work: impl FnOnce(&mut Process<'_>) -> Result<T, Ending>,
) -> Result<T, Ending> {
    let disk = disk.unwrap_or_else(|| SimDisk::new(world.serial()));
    work(&mut Machine::new(world, "operator", disk, Origin::Standby).start())
}

/// Whether the archive can rightly fail to give what was asked for.
pub fn is_refusal(ending: &Ending) -> bool {
    use ErrorKind::{Broken, NoArchive, Pruned, Unavailable};
    let Ending::Failed(error) = ending else { return false };
    match error.database_error() {
        Some(refusal @ Error::Restore(_)) => !refusal.is_damage(),
        Some(error) => matches!(error, Error::CannotRepair(_)),
        None => matches!(error.kind(), Broken | NoArchive | Pruned | Unavailable),
    }
}

fn moment_of(process: &Process<'_>) -> Result<Moment, Ending> {
    let db = process.options.clone().create(false).open(DATABASE)?;
    Ok(process.world.identify(&moments::read(&db.snapshot()?)?)?)
}

/// As far as the archive says that it can go. That must include all that was acknowledged before.
pub fn restore_to_end(process: &mut Process<'_>) -> Result<Moment, Ending> {
    let (world, archived) = (process.world, process.world.archived());
    let status = process.archive.status()?;
    process.tell(format_args!(
        "sees {} terms, and can restore to {:?}",
        status.terms.len(),
        status.restorable_to
    ));
    if status.restorable_to.is_none() && archived != Moment::default() {
        return Err(
            format!("the archive has no base, although {archived:?} was acknowledged").into()
        );
    }
    if status.bases.len() > 1 {
        world.reach("later_base");
    }
    let mut what = RestoreOptions::new();
    if let Some(address) = status.restorable_to.filter(|_| status.is_broken) {
        world.reach("chain_broken");
        what = what.until(Until::Address(address));
    }
    process.archive.restore(DATABASE, &what)?;
    let moment = moment_of(process)?;
    process.tell(format_args!("has restored {moment:?}"));
    world.moments.borrow().check_includes(moment, archived)?;
    world.reach("restored_to_end");
    Ok(moment)
}

pub fn restore_to_landmark(process: &mut Process<'_>) -> Result<(), Ending> {
    let Some(landmark) = process.rng.choice(process.world.landmarks.borrow().iter()).cloned()
    else {
        return Ok(());
    };
    let (until, path) = match landmark.marker {
        Some(text) => (Until::Mark(text), "restored_to_marker"),
        None if process.rng.bool() => (Until::Time(landmark.time), "restored_to_time"),
        None => (Until::Address(landmark.address), "restored_to_address"),
    };
    process.archive.restore(DATABASE, &RestoreOptions::new().until(until.clone()))?;
    let (moment, expected) = (moment_of(process)?, landmark.moment);
    // Two machines' clocks do not agree, so a time may take in more. It must never take in less.
    let is_later =
        path == "restored_to_time" && process.world.moments.borrow().includes(moment, expected);
    if moment != expected && !is_later {
        return Err(format!("a restore to {until} gave {moment:?}, and not {expected:?}").into());
    }
    process.world.reach(path);
    Ok(())
}

pub fn prune(process: &mut Process<'_>) -> Result<(), Ending> {
    let keep = Duration::from_millis([0, 0, 200][process.rng.usize(..3)]);
    let report = process.archive.prune(&PruneOptions::new().keep(keep))?;
    process.tell(format_args!("has pruned {} objects", report.objects));
    if report.objects > 0 {
        process.world.reach("pruned");
    }
    Ok(())
}

/// Spoils a crashed copy of a primary, and mends it. That must give what its recovery would have.
pub fn repair(world: &Rc<World>, primary: &Machine) -> Result<(), Ending> {
    let spoiled = primary.disk.fork(world.serial());
    spoiled.power_cut();
    spoiled.set_capacity(None);
    spoiled.restart();
    let link =
        tlevel::Options::new().simulated_disk(&spoiled).status(DATABASE).map(|it| it.archive);
    let (Ok(mut bytes), Ok(Some(tlevel::ArchiveLink { term: 1.., .. }))) =
        (spoiled.read_file(DATA_FILE), link)
    else {
        return Ok(());
    };
    let expected = elsewhere(world, Some(spoiled.fork(0)), |process| moment_of(process))?;
    elsewhere(world, Some(spoiled.clone()), |process| {
        // Without the headers, nothing shows whether an unjournaled update had been checkpointed.
        let first = if world.is_always_journaled { 0 } else { 2 };
        let odds = process.rng.u8(1..4);
        for page in bytes.chunks_mut(8192).skip(first).filter(|_| process.rng.u8(..odds) == 0) {
            page[100] ^= 1;
        }
        spoiled.put_file(DATA_FILE, &bytes).map_err(|error| error.to_string())?;
        let report = match process.archive.repair(DATABASE, &RepairOptions::new()) {
            Err(error) if error.kind() == ErrorKind::Diverged && world.is_contested.get() => {
                return Ok(());
            }
            repaired => repaired?,
        };
        let moment = moment_of(process)?;
        if moment != expected {
            return Err(format!("a repair gave {moment:?}, and not {expected:?}").into());
        }
        if !report.rebuilt.is_empty() {
            world.reach("repaired");
        }
        Ok(())
    })
}
