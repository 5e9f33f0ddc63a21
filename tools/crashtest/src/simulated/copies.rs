//! What must hold of a backup or a restored database, finished or not.

use std::path::PathBuf;

use tlevel::sim::SimDisk;
use tlevel::{Error, Options, RestoreOptions};

use super::Trouble;
use super::hazards::Loss;
use super::history::History;
use super::node::{self, Nodes};
use super::trial::Trial;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReplicaKind {
    Backup,
    /// From a backup alone.
    Restored,
    /// With the journal, and so without the updates that the journal lacks.
    Replayed,
}

/// A directory that a backup or a restore was asked to make.
#[derive(Clone)]
pub struct Replica {
    pub path: PathBuf,
    kind: ReplicaKind,
    /// It must hold all of this.
    pub history: History,
}

impl Trial {
    pub fn begin_copy(&mut self, kind: ReplicaKind, history: History) -> Replica {
        let copy =
            Replica { path: format!("/copy-{:016x}", self.rng.u64(..)).into(), kind, history };
        self.unfinished_copies.push(copy.clone());
        copy
    }

    /// Checks a copy that was reported to be whole, as a power cut at this moment would leave it.
    pub fn finish_copy(&mut self, copy: &Replica) -> Result<(), Trouble> {
        self.unfinished_copies.pop();
        let disk = self.disk.fork(self.rng.u64(..));
        disk.power_cut();
        disk.restart();
        Ok(copy.verify(&disk, self.harm.loss).map_err(|trouble| copy.blame(trouble))?)
    }

    /// Each copy that failed or was cut short must be refused, or else be whole.
    pub fn verify_unfinished_copies(&mut self) -> Result<(), String> {
        for copy in std::mem::take(&mut self.unfinished_copies) {
            let disk = self.disk.fork(0);
            match copy.verify(&disk, self.harm.loss) {
                Ok(()) => {}
                Err(Trouble::Engine(Error::NotABackup { .. } | Error::NotADatabase { .. })) => {
                    let is_partial = disk.files().iter().any(|file| file.starts_with(&copy.path));
                    self.reach_if(is_partial, "unfinished_copy_refused");
                }
                Err(trouble) => return Err(copy.blame(trouble)),
            }
        }
        Ok(())
    }
}

impl Replica {
    fn verify(&self, disk: &SimDisk, loss: Loss) -> Result<(), Trouble> {
        disk.set_capacity(None);
        let options = Options::new().simulated_disk(disk).create(false);
        let db = match self.kind {
            ReplicaKind::Backup => {
                options.restore(&self.path, "/restored", &RestoreOptions::new())?;
                options.open("/restored")?
            }
            _ => options.open(&self.path)?,
        };
        let found: Nodes = node::read(db.connect().range(..))?;
        Ok(match self.kind {
            ReplicaKind::Replayed => self.history.expect_journaled(found, loss),
            _ => self.history.expect_latest(&found),
        }?)
    }

    fn blame(&self, trouble: Trouble) -> String {
        let problem = String::from(trouble);
        format!("in {} ({:?}), {problem}", self.path.display(), self.kind)
    }
}
