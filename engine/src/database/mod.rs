//! An open database.

mod check;
mod compact;
mod operator;
mod purge;
mod status;
mod transactions;

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use parking_lot::Mutex;

pub(crate) use self::check::check_pages;
pub use self::compact::CompactReport;
pub use self::operator::ConnectionInfo;
pub use self::purge::{JournalFile, Keeper, PurgeOptions, PurgeReport, PurgeScope};
pub use self::status::{LastBackup, Status};
pub use self::transactions::TransactionInfo;
use crate::core::{Background, Engine};
use crate::{Connection, Durability, Error, Options, RecoveryReport, Result, Settings, Snapshot};

/// An open database. Clones are handles to the same one, and threads can share them.
///
/// It closes when the last handle, connection and snapshot is dropped. [`close`](Self::close) does
/// it sooner, and reports errors.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("bank.db");
/// let db = tlevel::Database::open(&path)?;
/// if let Some(report) = db.recovery() {
///     eprintln!("{report}");
/// }
/// db.connect().set(&tlevel::key!("Greeting"), "hello")?;
/// db.close()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Database(Arc<Owner>);

struct Owner {
    engine: Arc<Engine>,
    /// `None` once closed.
    background: Mutex<Option<Background>>,
    recovery: Option<RecoveryReport>,
    durability: Option<Durability>,
}

impl Database {
    /// Opens the database in the directory `path`. It is created if it is missing, and recovered if
    /// it was not closed. [`Options`] has other ways.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    pub(crate) fn start(
        mut engine: Engine,
        recovery: Option<RecoveryReport>,
        options: &Options,
    ) -> Result<Self> {
        engine.automatic_purge = options.automatic_purge;
        let background = Mutex::new(Some(Background::default()));
        let owner = Owner {
            engine: Arc::new(engine),
            background,
            recovery,
            durability: options.durability,
        };
        if let Some(background) =
            owner.background.lock().as_mut().filter(|_| options.background_threads)
        {
            background.start(&owner.engine)?;
        }
        Ok(Self(Arc::new(owner)))
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.0.engine
    }

    /// The database's directory.
    pub fn path(&self) -> &Path {
        &self.engine().home.path
    }

    /// What opening had to recover. `None` if the database was new or closed cleanly.
    pub fn recovery(&self) -> Option<&RecoveryReport> {
        self.0.recovery.as_ref()
    }

    /// A new connection.
    pub fn connect(&self) -> Connection {
        let durability =
            self.0.durability.unwrap_or_else(|| self.engine().settings.read().durability);
        Connection::open(self, durability)
    }

    /// The committed data as it is now. Its cost grows with the transactions that are open, since
    /// it takes their updates back in pages of its own.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::take(self)
    }

    /// The settings in force.
    pub fn settings(&self) -> Settings {
        self.engine().settings.read().clone()
    }

    /// Changes the settings and saves them.
    pub fn set_settings(&self, settings: Settings) -> Result<()> {
        self.engine().set_settings(settings)
    }

    /// Puts every commit made so far on the disk, whatever durability it asked for. Updates made
    /// without the journal need a [`checkpoint`](Self::checkpoint) instead.
    pub fn sync(&self) -> Result<()> {
        self.engine().check_running()?;
        Ok(self.engine().journal.sync()?)
    }

    /// Writes every update so far to the data file, so that a recovery has nothing to replay. This
    /// also happens by itself, in the background.
    pub fn checkpoint(&self) -> Result<()> {
        self.engine().checkpoint()
    }

    /// Does one step of the work that a database on a real disk has threads for: delayed syncs,
    /// checkpoints, purges and held-up rollbacks. A step stands for 50 ms. True if more is ready.
    #[cfg(feature = "sim")]
    pub fn step_background(&self) -> Result<bool> {
        self.0.background.lock().as_mut().ok_or(Error::Closed)?.step(self.engine())
    }

    /// Rolls back every open transaction, checkpoints, and frees the database for other processes.
    /// Other handles, connections and snapshots then fail with [`Error::Closed`].
    pub fn close(self) -> Result<()> {
        self.0.close()
    }
}

impl Owner {
    fn close(&self) -> Result<()> {
        let (engine, mut background) = (&*self.engine, self.background.lock());
        let Some(mut running) = background.take() else { return Ok(()) };
        running.stop(engine);
        engine.closing.store(true, Ordering::Release);
        engine.locks.dismiss_all();
        let ended: Vec<_> = engine
            .all_sessions()
            .iter()
            .map(|session| session.end(engine, Error::Closed))
            .collect();
        // These locks are held so that nothing is still writing when another process takes over.
        let mut checkpointer = engine.checkpointer.lock();
        let closed = checkpointer.close(engine);
        let _settings = engine.settings.write();
        let latch = engine.state();
        engine.closed.store(true, Ordering::Release);
        drop(latch);
        // A committer that is still waiting must not write after that either.
        engine.stop_for("the database is closed");
        engine.home.unlock();
        closed.and(ended.into_iter().collect())
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            log::error!(
                "{} was dropped, and closing it failed: {error}",
                self.engine.home.path.display()
            );
        }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("path", &self.path()).finish_non_exhaustive()
    }
}
