//! Checks that are made between two lives, on copies of the disk and without threads.

use std::path::{Path, PathBuf};

use fastrand::Rng;
use tlevel::journal::Event;
use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Error, Options, RepairOptions, RestoreOptions, RestoreRefusal};

use super::nodes::Contents;
use super::scene::{Backup, Scene};
use super::tables;
use crate::campaign::Trouble;
use crate::campaign::hazards::{DATABASE, JOURNAL, Loss};

const RESTORED: &str = "/restored";
const IOS_PER_SALVAGE: u64 = 150;
const IOS_PER_REPAIR: u64 = 400;
const PAGE_BYTES: usize = 8192;
/// Enough of a value to find it by.
const MARK_BYTES: usize = 16;

pub struct Probes {
    rng: Rng,
    last_backup: Option<PathBuf>,
}

fn options(disk: &SimDisk) -> Options {
    Options::new().simulated_disk(disk).create(false)
}

/// Opens a database, reads it, and leaves it as a killed process would.
fn contents(disk: &SimDisk, options: Options, path: &str) -> Result<Contents, Trouble> {
    let db = options.open(path)?;
    let found = Contents::of(&db);
    disk.kill();
    drop(db);
    disk.restart();
    found
}

/// Opens a database or a backup read-only, which must change nothing.
fn read_in_place(disk: &SimDisk, path: &Path) -> Result<Contents, Trouble> {
    disk.restart();
    let before = disk.digest();
    let found = Contents::of(&options(disk).read_only(true).open(path)?)?;
    match disk.digest() == before {
        true => Ok(found),
        false => Err("a read-only open changed a file".to_owned().into()),
    }
}

fn restore(disk: &SimDisk, backup: &Path, how: &RestoreOptions) -> Result<Contents, Trouble> {
    options(disk).restore(backup, RESTORED, how)?;
    contents(disk, options(disk), RESTORED)
}

fn blame(what: &str) -> impl Fn(Trouble) -> String {
    move |trouble| format!("in {what}, {}", String::from(trouble))
}

impl Probes {
    pub fn new(rng: Rng) -> Self {
        Self { rng, last_backup: None }
    }

    pub fn run(&mut self, scene: &mut Scene) -> Result<(), String> {
        let has_new_backup = !scene.unchecked_backups.is_empty();
        for backup in std::mem::take(&mut scene.unchecked_backups) {
            self.read_backup(scene, backup).map_err(blame("a backup"))?;
        }
        if self.rng.u8(..16) < if has_new_backup { 8 } else { 1 } {
            self.replay_onto_backup(scene).map_err(blame("a restore to the journal's end"))?;
        }
        if self.rng.u8(..16) < if has_new_backup { 8 } else { 1 } {
            self.repair(scene).map_err(blame("a copy with a damaged data file"))?;
        }
        if self.rng.u8(..16) == 0 {
            self.damage_journal(scene).map_err(blame("a copy with a damaged journal"))?;
        }
        Ok(())
    }

    fn fork(&mut self, disk: &SimDisk) -> SimDisk {
        let fork = disk.fork(self.rng.u64(..));
        fork.set_capacity(None);
        fork
    }

    /// What the backup holds, after a power cut, is what its call read.
    fn read_backup(&mut self, scene: &mut Scene, backup: Backup) -> Result<(), Trouble> {
        let disk = self.fork(&backup.disk);
        disk.power_cut();
        disk.restart();
        let held = restore(&disk, &backup.path, &RestoreOptions::new())?;
        if self.rng.u8(..4) == 0 {
            read_in_place(&disk, &backup.path)?.expect(&held)?;
            scene.tally.reach_if(true, "read_in_place");
        }
        scene.history.calls[backup.call].reads = held.slots().collect();
        scene.tally.reach_if(true, "backup_restored");
        self.last_backup = Some(backup.path);
        Ok(())
    }

    /// A backup and the journal give the recovered database, or say that they cannot.
    fn replay_onto_backup(&mut self, scene: &mut Scene) -> Result<(), Trouble> {
        let Some(backup) = self.last_backup.clone() else { return Ok(()) };
        let disk = self.fork(&scene.disk);
        let unrecovered = read_in_place(&disk, DATABASE.as_ref())?;
        let recovered = contents(&disk, options(&disk), DATABASE)?;
        unrecovered.expect(&recovered)?;
        match restore(&disk, &backup, &RestoreOptions::new().journal(DATABASE)) {
            Err(Trouble::Engine(Error::Restore(refusal))) => match *refusal {
                RestoreRefusal::MissingFile { .. } => {}
                RestoreRefusal::NotJournaled { .. } => {
                    scene.tally.reach_if(true, "restore_refused_unjournaled");
                }
                _ => return Err(Error::Restore(refusal).into()),
            },
            restored => {
                restored?.expect(&recovered)?;
                scene.tally.reach_if(true, "restore_replayed");
            }
        }
        Ok(())
    }

    /// A repair gives what a recovery would have, even if the power fails meanwhile, or says that it cannot.
    fn repair(&mut self, scene: &mut Scene) -> Result<(), Trouble> {
        let disk = self.fork(&scene.disk);
        disk.power_cut();
        disk.restart();
        let (intact, data) = (self.fork(&disk), format!("{DATABASE}/data"));
        let Ok(bytes) = disk.read_file(&data) else { return Ok(()) };
        let (size, expected) = (bytes.len(), contents(&intact, options(&intact), DATABASE)?);
        // The headers stay, since a crash can leave the two different.
        for at in [(); 4].map(|()| self.rng.usize(2 * PAGE_BYTES..size)) {
            disk.overwrite_file(&data, at as u64, &[!bytes[at]])
                .map_err(|error| error.to_string())?;
        }
        let what = self.last_backup.iter().fold(RepairOptions::new(), RepairOptions::backup);
        disk.arm(Fault::PowerCut, Trigger::after(self.rng.u64(..IOS_PER_REPAIR)));
        let first = options(&disk).repair(DATABASE, &what);
        scene.tally.reach_if(first.is_err() && !disk.is_running(), "repair_interrupted");
        disk.power_cut();
        disk.disarm();
        disk.restart();
        match options(&disk).repair(DATABASE, &what) {
            Err(Error::CannotRepair(_)) => Ok(()),
            Err(Error::Restore(refusal))
                if matches!(*refusal, RestoreRefusal::MissingFile { .. }) =>
            {
                Ok(())
            }
            repaired => {
                scene.tally.reach_if(!repaired?.rebuilt.is_empty(), "repaired");
                Ok(contents(&disk, options(&disk), DATABASE)?.expect(&expected)?)
            }
        }
    }

    /// Damage to a commit that the journal proves synced must never pass for a torn write.
    fn damage_journal(&mut self, scene: &mut Scene) -> Result<(), Trouble> {
        let disk = self.fork(&scene.disk);
        // Or the power cut in a salvage could take what a killed process had left unsynced.
        disk.power_cut();
        disk.restart();
        let intact = self.fork(&disk);
        let Some(mark) = newest_proven_value(&disk, scene.last_version_at_open)? else {
            return Ok(());
        };
        let found = disk.files().into_iter().filter(|path| path.starts_with(JOURNAL));
        let found = found.filter(|path| path.extension().is_none()).find_map(|path| {
            let bytes = disk.read_file(&path).ok()?;
            Some((bytes.windows(MARK_BYTES).position(|window| window == mark)?, path))
        });
        let (at, path) = found.ok_or_else(|| "a value is in no file".to_owned())?;
        disk.overwrite_file(path, at as u64, &[!mark[0]]).map_err(|error| error.to_string())?;
        match contents(&disk, options(&disk), DATABASE) {
            Err(Trouble::Engine(Error::Damaged(_))) => {
                scene.tally.reach_if(true, "damage_refused");
                self.salvage(scene, &disk)
            }
            found => Ok(found?.expect(&contents(&intact, options(&intact), DATABASE)?)?),
        }
    }

    /// A salvage keeps a prefix of the commits, and the same one if the power fails meanwhile.
    fn salvage(&mut self, scene: &mut Scene, damaged: &SimDisk) -> Result<(), Trouble> {
        let (calm, cut) = (self.fork(damaged), self.fork(damaged));
        let salvage = |disk: &SimDisk| contents(disk, options(disk).salvage(true), DATABASE);
        let report = options(&calm).salvage(true).preview_recovery(DATABASE)?;
        // The damage took what an undo needs. That is reported, and leaves uncommitted data.
        if report.is_some_and(|report| !report.failed.is_empty()) {
            return Ok(());
        }
        let kept = salvage(&calm)?;
        scene.history.judge(&kept, Loss::Any).map_err(|finding| finding.problem)?;
        cut.arm(Fault::PowerCut, Trigger::after(self.rng.u64(..IOS_PER_SALVAGE)));
        let interrupted = options(&cut).salvage(true).open(DATABASE);
        scene.tally.reach_if(!cut.is_running(), "salvage_interrupted");
        cut.power_cut();
        drop(interrupted);
        cut.disarm();
        cut.restart();
        Ok(salvage(&cut)?.expect(&kept)?)
    }
}

/// The start of the last value that a follower is given, if its version is above `floor`.
fn newest_proven_value(disk: &SimDisk, floor: u32) -> Result<Option<[u8; MARK_BYTES]>, Trouble> {
    let (mut follower, mut newest) = (options(disk).open_journal(DATABASE)?.follow()?, None);
    while let Some(event) = follower.next_event()? {
        if let Event::Update(record) = event
            && !record.key().is_some_and(|key| tables::owns(&key))
        {
            newest = record.new_value().and_then(|value| value.first_chunk().copied()).or(newest);
        }
    }
    Ok(newest
        .filter(|[a, b, c, d, ..]: &[u8; MARK_BYTES]| u32::from_le_bytes([*a, *b, *c, *d]) > floor))
}
