//! An open database.

mod archive;
mod check;
mod closures;
mod compact;
mod holds;
mod operator;
mod owner;
mod purge;
mod scratch;
mod scrub;
pub(super) mod status;
mod transactions;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use tlevel_journal::Lineage;

pub(crate) use self::owner::Owner;
use super::connection::Connection;
use super::forward::engine_or_forward;
use super::snapshot::Snapshot;
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::report::recovery::RecoveryReport;
use crate::data::settings::{Durability, Settings};
use crate::history::Journal;
use crate::remote::{Client, Op, RemoteConnection};
use crate::running::Engine;

/// An open database. Clones are handles to the same one, and threads can share them.
///
/// It closes when the last handle, connection and snapshot is dropped. [`close`](Self::close) does
/// it sooner, and reports errors.
///
/// In a forked child, it and all that was made from it fail with [`Error::Forked`], and dropping them
/// leaves the database to the parent.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("bank.db");
/// let db = tlevel::Database::open(&path)?;
/// if let Some(report) = db.recovery() {
///     eprintln!("{report}");
/// }
/// db.transact(|tx| tx.set(&tlevel::key!("Greeting"), "hello"))?;
/// db.close()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Database(Side);

#[derive(Clone)]
pub(crate) enum Side {
    Owner(Arc<Owner>),
    Client(Arc<Client>),
}

impl Database {
    /// Opens the database in the directory `path`. It is created if it is missing, and recovered if
    /// it was not closed. [`Options`] has other ways.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Works through the process that has the database open and [serves](Options::serve) it. Fails
    /// with [`Error::NotServed`] if there is none; [`Options::attach`] would open it instead.
    ///
    /// Every call works as it does for the owner. Once the owner is gone, calls fail with
    /// [`Error::OwnerGone`], or [`Error::OutcomeUnknown`] if they may have committed. A connection
    /// then gives level 0, and the modes that it last had. An owner that is suspended for 30 seconds
    /// fails a call too: see [`Options::owner_timeout`].
    pub fn attach(path: impl AsRef<Path>) -> Result<Self> {
        Self::attach_with(path.as_ref(), &Options::new())
    }

    pub(crate) fn attach_with(path: &Path, options: &Options) -> Result<Self> {
        Ok(Self(Side::Client(Arc::new(Client::attach(path, options)?))))
    }

    pub(crate) fn start(
        engine: Engine,
        recovery: Option<RecoveryReport>,
        options: &Options,
    ) -> Result<Self> {
        Ok(Self(Side::Owner(Arc::new(Owner::start(engine, recovery, options)?))))
    }

    /// The handle through which the owner does a client's work.
    pub(crate) fn for_client(engine: Arc<Engine>, process: u32) -> Self {
        Self(Side::Owner(Arc::new(Owner::for_client(engine, process))))
    }

    /// Fails in a forked child, where any mutex may be held by a thread that is not there.
    #[inline]
    pub(crate) fn side(&self) -> Result<&Side> {
        let birthplace = match &self.0 {
            Side::Owner(owner) => owner.birthplace,
            Side::Client(client) => client.birthplace,
        };
        if birthplace.is_left() { Err(Error::Forked) } else { Ok(&self.0) }
    }

    /// For work that only the owner can do.
    #[inline]
    pub(crate) fn owner(&self) -> Result<&Owner> {
        match self.side()? {
            Side::Owner(owner) => Ok(owner),
            Side::Client(_) => Err(Error::Protocol("only the owner itself can do this".into())),
        }
    }

    pub(crate) fn lineage(&self) -> Result<Lineage> {
        let journal = &engine_or_forward!(self, Lineage, ()).journal;
        Ok(journal.file_holding(journal.records_end()).lineage)
    }

    /// Starts serving, as [`Options::serve`] does, for a program that wants to continue unserved if
    /// the socket cannot be created. Does nothing if this or another process already serves it.
    pub fn serve(&self) -> Result<()> {
        match self.side()? {
            Side::Owner(owner) => owner.serve(),
            Side::Client(_) => Ok(()),
        }
    }

    /// Whether another process owns the database, and this one works through it.
    pub fn is_attached(&self) -> bool {
        matches!(self.0, Side::Client(_))
    }

    /// The database's directory.
    pub fn path(&self) -> &Path {
        match &self.0 {
            Side::Owner(owner) => &owner.engine.home.path,
            Side::Client(client) => &client.path,
        }
    }

    /// What opening had to recover. `None` if the database was new, closed cleanly, or attached to.
    pub fn recovery(&self) -> Option<&RecoveryReport> {
        let Side::Owner(owner) = &self.0 else { return None };
        owner.recovery.as_ref()
    }

    /// A new connection. If an attached database cannot make one, its first call says why.
    pub fn connect(&self) -> Connection {
        match self.side() {
            Ok(Side::Owner(owner)) => {
                let durability =
                    owner.durability.unwrap_or_else(|| owner.engine.settings.read().durability);
                Connection::local(self, owner, durability)
            }
            Ok(Side::Client(client)) => Connection::remote(self, client.connect()),
            Err(forked) => Connection::remote(self, RemoteConnection::open(Err(forked), None)),
        }
    }

    /// What the options chose in place of the setting.
    pub(crate) fn durability_override(&self) -> Option<Durability> {
        match &self.0 {
            Side::Owner(owner) => owner.durability,
            Side::Client(client) => client.durability,
        }
    }

    /// Its journal, to read or [follow](Journal::follow).
    pub fn journal(&self) -> Result<Journal> {
        match self.side()? {
            Side::Owner(owner) => {
                let home = &owner.engine.home;
                // The records that a recovery has added to an overlay are not in the journal.
                let disk = if owner.engine.is_read_only() { &home.outer_disk } else { &home.disk };
                Journal::find(disk.clone(), &home.path)
            }
            Side::Client(client) => Journal::open(&client.path),
        }
    }

    /// A read-only view of the data committed so far. It is cheap enough to take for each request.
    #[inline]
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::take(self)
    }

    /// The settings in force.
    pub fn settings(&self) -> Result<Settings> {
        Ok(engine_or_forward!(self, Settings, ()).settings.read().clone())
    }

    /// Replaces every setting, and saves those that change. To keep what another thread or process
    /// changes meanwhile, use [`configure`](Self::configure).
    pub fn set_settings(&self, settings: Settings) -> Result<()> {
        settings.validate()?;
        match self.side()? {
            Side::Owner(owner) => owner.engine.change_settings(None, |_| Ok(settings)),
            // A release-1 owner refuses the whole list if it names a setting added since.
            Side::Client(client) => match client.call(Op::SetSettings, &settings) {
                Err(Error::Settings(problem)) if problem.starts_with("there is no setting") => {
                    client.call(Op::SetSettings, &settings.portable_entries())
                }
                outcome => outcome,
            },
        }
    }

    /// Changes one setting as [`Settings::set`] does, and saves it. The rest of `settings.toml`
    /// stays as it is.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let db = tlevel::Database::open(dir.path().join("bank.db"))?;
    /// db.configure("keep_journal_size", "10GiB")?;
    /// assert_eq!(db.settings()?.keep_journal_size, 10 << 30);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn configure(&self, name: &str, value: &str) -> Result<()> {
        // An owner of another release may know more names, and fewer spellings.
        let mut read = Settings::default();
        let plain = read.set(name, value).and_then(|()| read.get(name));
        let entries = [(name, plain.as_deref().unwrap_or(value))];
        engine_or_forward!(self, SetSettings, &entries[..]).configure(&entries)
    }

    /// Puts every commit made so far on the disk, whatever durability it asked for. If there are
    /// updates that were made without the journal, that takes a [`checkpoint`](Self::checkpoint).
    pub fn sync(&self) -> Result<()> {
        let engine = engine_or_forward!(self, Sync, ());
        let has_unjournaled = engine.latched(|state| Ok(!state.unjournaled.is_empty()))?;
        // Sync the journal first, so that commits are durable even if the checkpoint hits a full
        // disk.
        engine.journal.sync()?;
        if has_unjournaled { engine.checkpoint_unjournaled() } else { Ok(()) }
    }

    /// Syncs the journal, so that readers see every record.
    pub(crate) fn sync_journal(&self) -> Result<()> {
        let engine = engine_or_forward!(self, Sync, ());
        engine.check_running()?;
        Ok(engine.journal.sync()?)
    }

    /// Writes every update so far to the data file, so that a recovery has nothing to replay. This
    /// also happens by itself, in the background.
    pub fn checkpoint(&self) -> Result<()> {
        engine_or_forward!(self, Checkpoint, ()).checkpoint()
    }

    /// Does one step of the work that a database on a real disk has threads for: delayed syncs,
    /// checkpoints, purges and held-up rollbacks. A step stands for 50 ms. True if more is ready.
    #[cfg(feature = "sim")]
    pub fn step_background(&self) -> Result<bool> {
        self.owner()?.step_background()
    }

    /// Rolls back every open transaction, checkpoints, and frees the database for other processes.
    /// Other handles, connections and snapshots then fail with [`Error::Closed`].
    ///
    /// For an attached database, it ends only the connections and snapshots that were made from it.
    pub fn close(self) -> Result<()> {
        match self.side()? {
            Side::Owner(owner) => owner.close(),
            Side::Client(client) => client.close(),
        }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // Done when any handle is dropped: other handles may belong to threads that the fork did
        // not copy.
        if let Side::Owner(owner) = &self.0
            && owner.birthplace.is_left()
        {
            owner.engine.home.drop_inherited_locks();
        }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("path", &self.path()).finish_non_exhaustive()
    }
}
