//! Tying long calls to a connection, so that an operator can end them.

use std::io::ErrorKind;
use std::sync::Arc;

use log::Level;
use tlevel_disk::errand::{self, Patron};

use super::{Backend, Connection};
use crate::data::error::Error;
use crate::running::Engine;

/// A connection in another process, which is where its calls run too.
struct Attached(u64);

impl Patron for Attached {
    fn connection(&self) -> Option<u64> {
        Some(self.0)
    }
}

impl Connection {
    /// Runs `work` so that [terminating](crate::Database::terminate) this connection stops the backup, check,
    /// compaction or scrub that it is making on this thread. That call fails with [`Error::Terminated`].
    /// In an attached process, the snapshots that it takes end too.
    ///
    /// ```
    /// # use tlevel::*;
    /// let db = Database::temporary()?;
    /// let mut conn = db.connect();
    /// conn.set_label("nightly check");
    /// db.terminate(conn.id())?;
    /// assert!(matches!(conn.supervise(|| db.check()), Err(Error::Terminated)));
    /// # Ok::<(), Error>(())
    /// ```
    #[doc(hidden)]
    pub fn supervise<T>(&self, work: impl FnOnce() -> T) -> T {
        match &self.backend {
            Backend::Local(local) => errand::run(local.shared.clone(), work),
            Backend::Remote(_) => errand::run(Arc::new(Attached(self.id().get())), work),
        }
    }
}

/// The layers below know only that they were told to stop.
pub(crate) fn unless_called_off(error: Error) -> Error {
    if matches!(error, Error::Io(_)) && errand::is_called_off() { Error::Terminated } else { error }
}

/// Logs the end of an operator's long call, and gives the error for its caller.
pub(crate) fn failed(engine: &Engine, work: &str, error: Error) -> Error {
    let error = engine.noted(unless_called_off(error));
    let is_bad_destination = matches!(&error, Error::Occupied { .. })
        || matches!(&error, Error::Io(failure) if failure.kind() == ErrorKind::NotADirectory);
    // A stop has its own line, and after a close the files are another process's.
    if !is_bad_destination && engine.check_running().is_ok() {
        engine.home.log(Level::Info, &format_args!("a {work} has failed: {error}"));
    }
    error
}
