//! A copy of the database that follows the archive.

mod follow;
mod promote;
mod seed;

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tlevel::{Address, Database};
use tlevel_disk::sync::Mutex;

use self::follow::{Follower, Step};
pub use self::promote::{PromoteOptions, PromoteReport};
use crate::Archive;
use crate::error::{ErrorKind, Result};
use crate::worker::{Stop, Worker};

/// Options for [`Archive::standby`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct StandbyOptions {
    delay: Option<Duration>,
}

impl StandbyOptions {
    /// A new standby follows as closely as it can, and one that exists keeps its delay.
    pub fn new() -> Self {
        Self::default()
    }

    /// Applies nothing until it has been in the archive for this long, so that what a mistake destroys
    /// can still be read here. A new standby starts no further back than the oldest base.
    pub fn delay(self, delay: Duration) -> Self {
        Self { delay: Some(delay) }
    }
}

/// A standby that follows its archive in the background. Dropping it stops that, and closes the database.
#[must_use = "the standby stops when this is dropped"]
pub struct Standby {
    database: Arc<Mutex<Database>>,
    worker: Worker<()>,
}

impl Archive {
    /// Opens the standby in the directory `path`, and has it follow the archive in the background. If
    /// the directory is missing or empty, it first downloads a base.
    ///
    /// A standby that exists starts even if the store is down. After a crash it goes on by itself.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use tlevel::*;
    /// # use tlevel_archive::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let [path, url, spare] = ["shop.db", "archive", "spare.db"].map(|name| dir.path().join(name));
    /// # let (db, archive, patience) = (Database::open(path)?, Archive::open(url)?, Duration::from_secs(30));
    /// let shipping = archive.ship(&db)?;
    /// db.transact(|tx| tx.set(&key!("Stock", 42), 10))?;
    /// let address = db.wait_until_archived(patience)?;
    ///
    /// // On another machine:
    /// let standby = archive.standby(spare, &StandbyOptions::new())?;
    /// standby.database().wait_until_applied(address, patience)?;
    /// assert_eq!(standby.database().snapshot()?.get_as(&key!("Stock", 42))?, Some(10));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn standby(&self, path: impl AsRef<Path>, options: &StandbyOptions) -> Result<Standby> {
        let mut follower = Follower::start(self, path.as_ref(), options.delay)?;
        follower.catalog = self.catalog.impatient();
        match follower.greet() {
            Err(error) if error.kind() == ErrorKind::Unavailable => follower.complain(&error)?,
            greeted => _ = greeted?,
        }
        let database = Arc::new(Mutex::new(follower.database.clone()));
        let current = database.clone();
        let worker = Worker::start(
            "tlevel-standby",
            move |stop| keep_following(follower, &current, stop),
            || {},
        )?;
        Ok(Standby { database, worker })
    }

    /// Brings the standby at `path` up to date, making it if need be, and closes it. Gives the address
    /// that it has reached.
    pub fn standby_once(
        &self,
        path: impl AsRef<Path>,
        options: &StandbyOptions,
    ) -> Result<Address> {
        let mut follower = Follower::start(self, path.as_ref(), options.delay)?;
        follower.greet()?;
        let last = follower.newest()?.number;
        let (follower, obstacle) = follower.catch_up(last)?;
        let reached = follower.note.reached;
        follower.close()?;
        obstacle.map_or(Ok(reached), Err)
    }
}

fn keep_following(mut follower: Follower, current: &Mutex<Database>, stop: &Stop) -> Result<()> {
    let (pace, mut failures) = (follower.catalog.pace, 0);
    while !stop.is_set() {
        match follower.step(u64::MAX, stop) {
            Ok(Step::More) => failures = 0,
            Ok(Step::Idle) => {
                failures = 0;
                stop.sleep(pace.poll);
            }
            Ok(Step::Seeded) => {
                // Nobody is handed the closed one.
                let mut current = current.lock();
                follower = follower.reopen()?;
                *current = follower.database.clone();
            }
            Err(_) if stop.is_set() => break,
            Err(error) if error.ends_database() => {
                // The close can only fail for the same reason.
                _ = follower.close();
                return Err(error);
            }
            Ok(Step::Blocked(error)) | Err(error) => {
                failures += 1;
                follower.complain(&error)?;
                stop.sleep(pace.after_failures(failures));
            }
        }
    }
    follower.close()
}

impl Standby {
    /// The database, for reads and followers. Updates fail with [`tlevel::Error::Standby`].
    ///
    /// Ask again for each piece of work. If the standby has to start anew from a base, as after updates
    /// that were not journaled, the old handle is [closed](tlevel::Error::Closed).
    pub fn database(&self) -> Database {
        self.database.lock().clone()
    }

    /// Fails once following has ended by itself, because the database has been closed or a write to its
    /// disk has failed. Trouble with the archive never ends it, and shows in [`Database::status`].
    pub fn check(&self) -> Result<()> {
        self.worker.outcome().unwrap_or(Ok(()))
    }

    /// Stops following, and closes the database.
    pub fn close(mut self) -> Result<()> {
        self.worker.join();
        self.check()
    }
}

impl fmt::Debug for Standby {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Standby").field("database", &self.database()).finish_non_exhaustive()
    }
}
