//! `tlevel crashtest --kill`: real processes, killed on a real file system.

pub mod child;
mod killing;
mod report;

use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result};
use fastrand::Rng;
use tlevel::Durability;
use tlevel_crashtest::kill::audit::Audit;
use tlevel_crashtest::kill::{WRITERS, writers};

use self::child::{Child, Message};
use self::report::{Kills, Report};
use crate::console::failure::{Advice, Status};
use crate::console::{output, progress};

const DIRECTORY_PREFIX: &str = "tlevel-crashtest-";
const DATABASE: &str = "db";
const MOST_COMMITS_PER_LIFE: u32 = 400;

/// Kills a process `kills` times, in a directory of its own under `parent`.
pub fn run(parent: &Path, kills: u64, json: bool) -> Result<()> {
    let directory = tempfile::Builder::new().prefix(DIRECTORY_PREFIX).tempdir_in(parent);
    // The error of tempfile names a path that the user has never seen.
    let directory = directory
        .map_err(|error| std::io::Error::from(error.kind()))
        .with_context(|| format!("cannot make a directory in {}", parent.display()))
        .context(Advice("--kill needs a directory that exists and that you can write to".into()))?
        .keep();
    let (started, mut trial) = (Instant::now(), Trial::new(&directory));
    let failure = trial.run(kills).err().map(|error| format!("{error:#}"));
    let report = Report {
        kills: trial.kills,
        tally: trial.audit.tally,
        time: started.elapsed(),
        failure: failure.as_deref().map(|failure| (failure, directory.as_path())),
    };
    let printed = if json { output::say_json(&report.json()) } else { output::say(report.table()) };
    if let Some(failure) = failure {
        let advice = format!("the database is kept in {}", directory.join(DATABASE).display());
        return Err(Status::Failed.error(failure).context(Advice(advice)));
    }
    fs::remove_dir_all(&directory)
        .with_context(|| format!("cannot remove {}", directory.display()))?;
    Ok(printed?)
}

struct Trial<'a> {
    directory: &'a Path,
    seed: u64,
    rng: Rng,
    audit: Audit,
    kills: Kills,
    /// How long the last recovery took, so that a kill can be aimed at the next.
    recovery_time: Duration,
}

impl<'a> Trial<'a> {
    fn new(directory: &'a Path) -> Self {
        let mut rng = Rng::new();
        let seed = rng.u64(..);
        let audit = Audit::new(seed, Durability::Os);
        Self { directory, seed, rng, audit, kills: Kills::default(), recovery_time: Duration::ZERO }
    }

    fn run(&mut self, kills: u64) -> Result<()> {
        let bar = progress::steps("kills", kills);
        let mut needs_recovery = false;
        for kill in 1..=kills {
            let aim_at_recovery = needs_recovery && self.rng.u8(..4) > 0;
            // An audit recovers the database, so some are left for the next child to recover.
            needs_recovery = kill > 1 && kill < kills && self.rng.bool();
            self.live_and_die(aim_at_recovery).with_context(|| format!("at kill {kill}"))?;
            if !needs_recovery {
                self.recover_and_verify().with_context(|| format!("after kill {kill}"))?;
            }
            bar.inc(1);
        }
        Ok(())
    }

    fn live_and_die(&mut self, aim_at_recovery: bool) -> Result<()> {
        let mut child = Child::start(self.directory, self.seed)?;
        let mut opened = false;
        let mut hear = |message| match message {
            Message::Open => {
                opened = true;
                Ok(())
            }
            Message::News(news) => self.audit.hear(news),
        };
        let mut window = self.recovery_time;
        if !aim_at_recovery {
            let messages = 1 + WRITERS as u32 + self.rng.u32(1..=MOST_COMMITS_PER_LIFE);
            (0..messages).try_for_each(|_| hear(child.next_message()?))?;
            // Or else each kill would come just after a commit.
            window = Duration::from_millis(5);
        }
        thread::sleep(window.mul_f64(self.rng.f64()));
        child.kill()?.into_iter().try_for_each(hear)?;
        *(if opened { &mut self.kills.at_work } else { &mut self.kills.in_recovery }) += 1;
        Ok(())
    }

    fn recover_and_verify(&mut self) -> Result<()> {
        let started = Instant::now();
        let db = writers::options().create(false).open(self.directory.join(DATABASE))?;
        if let Some(recovery) = db.recovery() {
            self.recovery_time = started.elapsed();
            self.kills.rolled_back += recovery.rolled_back.len() as u64;
            anyhow::ensure!(recovery.failed.is_empty(), "a rollback failed:\n{recovery}");
        }
        self.audit.verify(&db)?;
        Ok(db.close()?)
    }
}
