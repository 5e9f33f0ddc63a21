//! Keeps a [`tlevel`] database safe from the loss of its machine. Its journal goes to a directory or an
//! object store within a second, and can be restored from there, or followed by standbys.
//!
//! ```
//! use std::time::Duration;
//! use tlevel::{Database, RestoreOptions, key};
//! use tlevel_archive::Archive;
//!
//! # let dir = tempfile::tempdir()?;
//! # let [path, url, copy] = ["shop.db", "archive", "copy.db"].map(|name| dir.path().join(name));
//! let db = Database::open(path)?;
//! let shipping = tlevel_archive::ship(&db, &url)?; // or "s3://bucket/shop"
//!
//! db.transact(|tx| tx.set(&key!("Stock", 42), 10))?;
//! db.wait_until_archived(Duration::from_secs(30))?; // only where a second is too much to lose
//!
//! // On another machine:
//! Archive::open(&url)?.restore(&copy, &RestoreOptions::new())?;
//! assert_eq!(Database::open(&copy)?.connect().get_as(&key!("Stock", 42))?, Some(10));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Every call blocks, and none needs an async runtime. The feature `cloud`, which is on by default,
//! adds S3, Google Cloud Storage and Azure.

mod bookmark;
mod catalog;
mod download;
mod error;
mod format;
mod prune;
mod repair;
mod restore;
mod ship;
mod standby;
mod status;
mod store;
mod verify;
mod worker;

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tlevel::{Database, Options};

use self::catalog::Catalog;
pub use self::error::{Error, ErrorKind, Result};
pub use self::prune::{PruneOptions, PruneReport};
pub use self::restore::ArchiveRestoreReport;
pub use self::ship::Shipping;
pub use self::standby::{PromoteOptions, PromoteReport, Standby, StandbyOptions};
pub use self::status::{ArchiveStatus, BaseInfo, Term};
use self::store::Location;
pub use self::verify::VerifyReport;

/// For tlevel's crash tester. Nothing here is promised to stay.
#[doc(hidden)]
pub mod testing {
    pub use crate::catalog::Pace;
    pub use crate::store::{Listed, Store};

    /// An archive in any store.
    pub fn archive(url: &str, store: std::sync::Arc<dyn Store>, pace: Pace) -> crate::Archive {
        crate::Archive {
            catalog: crate::Catalog::new(url, store, pace),
            options: Default::default(),
            wants_base: false,
        }
    }

    /// For a store to fail with.
    pub fn unavailable(problem: &str) -> crate::Error {
        crate::ErrorKind::Unavailable.error(problem)
    }
}

/// Starts to ship a database to the archive at `url`: [`Archive::open`], and then [`Archive::ship`].
pub fn ship(database: &Database, url: impl AsRef<OsStr>) -> Result<Shipping> {
    Archive::open(url)?.ship(database)
}

/// The place of one database's archive. Clones share their connections.
#[derive(Clone)]
#[must_use]
pub struct Archive {
    catalog: Catalog,
    options: Options,
    wants_base: bool,
}

impl Archive {
    /// `url` is a directory's path, `s3://BUCKET/PATH`, `gs://BUCKET/PATH` or `az://CONTAINER/PATH`.
    /// Nothing is read or made yet.
    ///
    /// Credentials and endpoints come from the usual variables, such as `AWS_ACCESS_KEY_ID`,
    /// `AWS_SECRET_ACCESS_KEY` and `AWS_ENDPOINT_URL`. The machine's own identity is asked for only if
    /// `TLEVEL_INSTANCE_CREDENTIALS` is `on`.
    pub fn open(url: impl AsRef<OsStr>) -> Result<Self> {
        let text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        };
        Self::open_with(url, std::env::vars_os().filter_map(text))
    }

    /// As [`open`](Self::open), with these variables in place of the environment's.
    pub fn open_with(
        url: impl AsRef<OsStr>,
        variables: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self> {
        let location = Location::parse(url.as_ref())?;
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into()));
        let store = Arc::new(store::Objects::connect(&location, variables.collect())?);
        let catalog = Catalog::new(&location.to_string(), store, Default::default());
        Ok(Self { catalog, options: Options::new(), wants_base: false })
    }

    /// The archive that the database or the standby at `path` last worked with.
    pub fn of_database(path: impl AsRef<Path>) -> Result<Self> {
        match tlevel::shipping::read_note(&Options::new(), path.as_ref())? {
            Some(note) => Self::open(note.url),
            None => Err(ErrorKind::Refused.error(format_args!(
                "{} is no standby, and ships to no archive",
                tlevel_disk::printable_path(path.as_ref())
            ))),
        }
    }

    /// Whether `url` names a bucket, or a directory that looks like an archive.
    pub fn is_archive_url(url: impl AsRef<OsStr>) -> bool {
        store::looks_like_archive(url.as_ref())
    }

    /// How the databases that it restores, repairs, follows with or promotes are opened. With
    /// [`Options::serve`], other processes can read a standby.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// How long a commit may wait to be shipped, if nobody waits for it. Each shipment is a request that
    /// the store charges for. 800 ms by default.
    pub fn interval(mut self, interval: Duration) -> Self {
        self.catalog.pace.interval =
            interval.clamp(Duration::from_millis(1), Duration::from_secs(86_400));
        self
    }

    /// Has shipping start with a base even if none is due, as is needed to get past a damaged object.
    pub fn new_base(self, wants_base: bool) -> Self {
        Self { wants_base, ..self }
    }

    /// Its URL, or its directory as an absolute path.
    pub fn url(&self) -> &str {
        &self.catalog.url
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive").field("url", &self.url()).finish_non_exhaustive()
    }
}
