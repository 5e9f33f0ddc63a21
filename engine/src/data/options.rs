//! How to open a database.

use std::sync::Arc;
use std::time::Duration;

use tlevel_disk::{Disk, RealDisk};

use super::settings::{Durability, Settings};

/// How long an owner may be silent, unless the options say otherwise.
pub(crate) const OWNER_TIMEOUT: Duration = Duration::from_secs(30);

/// How to open a database. These last until it is closed; [`Settings`] are kept with it.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// let db = tlevel::Options::new()
///     .cache_size(16 << 20)
///     .durability(tlevel::Durability::Os)
///     .open(dir.path().join("bank.db"))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) disk: Arc<dyn Disk>,
    pub(crate) create: bool,
    pub(crate) initial_settings: Settings,
    pub(crate) cache_size: Option<u64>,
    pub(crate) durability: Option<Durability>,
    pub(crate) read_only: bool,
    /// Whether a read-only open keeps writers out.
    pub(crate) keeps_lock: bool,
    pub(crate) records_damage: bool,
    pub(crate) salvage: bool,
    pub(crate) accept_rollfail: bool,
    pub(crate) automatic_purge: bool,
    /// Off within a restore, and on a simulated disk unless the threads are simulated too.
    pub(crate) background_threads: bool,
    /// Off within a restore and on a simulated disk.
    pub(crate) has_socket: bool,
    pub(crate) serve: bool,
    pub(crate) attach: bool,
    pub(crate) wait: Option<Duration>,
    pub(crate) owner_timeout: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            disk: Arc::new(RealDisk::default()),
            create: true,
            initial_settings: Settings::default(),
            cache_size: None,
            durability: None,
            read_only: false,
            keeps_lock: true,
            records_damage: false,
            salvage: false,
            accept_rollfail: false,
            automatic_purge: true,
            background_threads: true,
            has_socket: true,
            serve: false,
            attach: false,
            wait: None,
            owner_timeout: None,
        }
    }
}

impl Options {
    /// The options that [`Database::open`](crate::Database::open) uses.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to create the database if the path is missing or an empty directory. On by default.
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// The settings of a database that is created. One that exists keeps its own.
    pub fn initial_settings(self, initial_settings: Settings) -> Self {
        Self { initial_settings, ..self }
    }

    /// Overrides the setting `cache_size`: the bytes of memory for pages and big values.
    pub fn cache_size(self, bytes: u64) -> Self {
        Self { cache_size: Some(bytes), ..self }
    }

    /// Overrides the setting `durability`.
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability: Some(durability), ..self }
    }

    /// Opens an existing database, or a backup, without writing a byte of it. So it works on a full
    /// disk and on read-only media. Off by default.
    ///
    /// Updates fail with [`Error::ReadOnly`](crate::Error::ReadOnly). A database that crashed is
    /// recovered in memory, and beyond 16 MiB in a temporary file. Any number of processes can have a
    /// database open this way, and none can open it for writing meanwhile. To read beside an owner
    /// that serves, add [`attach`](Self::attach). To keep no owner from starting, call
    /// [`inspect`](Self::inspect) in place of `open`.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Records damage even where nothing would be written otherwise. An open that is refused leaves a line in
    /// `messages.log`, and a [read-only](Self::read_only) database saves its incidents for
    /// [`health`](Self::health) to report. If that cannot be written, it goes on without. Off by default.
    #[doc(hidden)]
    pub fn record_damage(self, records_damage: bool) -> Self {
        Self { records_damage, ..self }
    }

    /// If the journal that recovery needs is damaged, recovers up to the damage and gives up the
    /// commits after it. The damaged files are kept under other names.
    pub fn salvage(self, salvage: bool) -> Self {
        Self { salvage, ..self }
    }

    /// Opens even if recovery meets a ROLLFAIL while `freeze_on_error` is on.
    pub fn accept_rollfail(self, accept_rollfail: bool) -> Self {
        Self { accept_rollfail, ..self }
    }

    /// Whether the journal files that the settings do not keep are removed in the background. On by
    /// default. Without it, only [`Database::purge_journal`](crate::Database::purge_journal)
    /// removes any.
    pub fn automatic_purge(self, automatic_purge: bool) -> Self {
        Self { automatic_purge, ..self }
    }

    /// Lets this user's other processes [`attach`](Self::attach), through a socket in the
    /// database's directory. Off by default, and ignored on a simulated disk. They do not keep the
    /// database open, and their commits follow the setting `durability`, not this process's
    /// override of it.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("shop.db");
    /// let owner = Options::new().serve(true).open(&path)?;
    /// owner.connect().set(&key!("Stock", 42), 10)?;
    ///
    /// // In another process:
    /// let db = Options::new().attach(true).open(&path)?;
    /// assert!(db.is_attached());
    /// assert_eq!(db.connect().get_as(&key!("Stock", 42))?, Some(10));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn serve(self, serve: bool) -> Self {
        Self { serve, ..self }
    }

    /// If another process has the database and [serves](Self::serve) it, works through that one, as
    /// [`Database::attach`](crate::Database::attach) does. Of the other options, only `durability`,
    /// `read_only`, `wait` and `owner_timeout` then matter. Off by default.
    pub fn attach(self, attach: bool) -> Self {
        Self { attach, ..self }
    }

    /// How long to keep trying while another process has the database, before
    /// [`Error::InUse`](crate::Error::InUse). Zero by default. If it is set, it is also the default
    /// of [`owner_timeout`](Self::owner_timeout).
    pub fn wait(self, wait: Duration) -> Self {
        Self { wait: Some(wait), ..self }
    }

    /// How long to wait for an owner that does not respond, as when it is suspended. A call then
    /// fails with an [`Error::Io`](crate::Error::Io) of the kind `TimedOut`, or
    /// [`Error::OutcomeUnknown`](crate::Error::OutcomeUnknown) if it may commit, and its connection
    /// or snapshot becomes unusable. New ones work once the owner responds.
    ///
    /// It does not limit a slow call to a responsive owner, such as a backup or a lock wait. The
    /// default is [`wait`](Self::wait) if that is set, and otherwise 30 seconds. Less than a second
    /// counts as one, and `Duration::MAX` waits for ever.
    pub fn owner_timeout(self, timeout: Duration) -> Self {
        Self { owner_timeout: Some(timeout), ..self }
    }

    /// Keeps the database on a simulated disk. It then has no threads of its own, so that a seed
    /// replays exactly: call [`Database::step_background`](crate::Database::step_background) for
    /// their work. Called within [`sim::explore`](crate::sim::explore), it gives the database
    /// simulated threads.
    #[cfg(feature = "sim")]
    pub fn simulated_disk(self, disk: &tlevel_disk::sim::SimDisk) -> Self {
        let background_threads = tlevel_disk::sync::thread::simulated_number().is_some();
        Self { disk: Arc::new(disk.clone()), background_threads, has_socket: false, ..self }
    }
}
