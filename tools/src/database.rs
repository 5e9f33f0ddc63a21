//! Opening and closing a database on behalf of a command.

use std::path::Path;

use anyhow::Result;
use tlevel::{Connection, Database, Error, Options};

use crate::failure::Advice;
use crate::{arguments, output, text};

/// The options that every command shares.
#[derive(clap::Args)]
pub struct Opener {
    /// Memory for the page cache, such as 16M or 2G
    #[arg(long, global = true, value_name = "SIZE", value_parser = arguments::size, display_order = 900)]
    cache: Option<u64>,
}

impl Opener {
    /// Options that open an existing database as the command line asks.
    pub fn options(&self) -> Options {
        let options = Options::new().create(false);
        match self.cache {
            Some(bytes) => options.cache_bytes(bytes),
            None => options,
        }
    }

    /// Runs `work` on a database that must exist, then closes it.
    pub fn with_existing<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        with_open(open(&self.options(), path)?, work)
    }

    /// As [`Self::with_existing`], and no journal file is purged unless `work` asks for that.
    pub fn with_journal_kept<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        with_open(open(&self.options().automatic_purge(false), path)?, work)
    }

    /// Runs `work` on a database, created if there is none, then closes it.
    pub fn with_created<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        with_open(open(&self.options().create(true), path)?, work)
    }
}

fn open(options: &Options, path: &Path) -> Result<Database> {
    options.open(path).map_err(|error| advise(error, path, false))
}

/// Adds what to do next to an error from opening the database at `path`.
pub fn advise(error: Error, path: &Path, salvaging: bool) -> anyhow::Error {
    let recover = format!("tlevel recover {}", text::shell_word(&path.to_string_lossy()));
    let advice = match &error {
        Error::Damaged(damage) if damage.path() == path.join("data") => {
            "a recovery cannot mend the data file; restore a backup".to_owned()
        }
        Error::Damaged(_) if !salvaging => format!(
            "nothing was changed; restore a backup, or run `{recover} --salvage` to keep what came \
             before"
        ),
        Error::RollFail(_) => format!(
            "freeze_on_error is on, so nothing was changed; restore a backup, or run \
             `{recover}{} --accept-rollfail` to go on with what cannot be undone",
            if salvaging { " --salvage" } else { "" }
        ),
        _ => return error.into(),
    };
    anyhow::Error::from(error).context(Advice(advice))
}

fn with_open<T>(database: Database, work: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
    tell_recovery(&database);
    then_close(database, work)
}

/// Says what opening the database had to recover, if anything.
pub fn tell_recovery(database: &Database) {
    if let Some(report) = database.recovery() {
        output::notice(format_args!(
            "the database was not closed cleanly, and has been recovered\n{report}"
        ));
    }
}

/// Runs `work` and closes the database, with neither's error hiding the other's.
pub fn then_close<T>(database: Database, work: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
    let outcome = work(&database);
    match (outcome, database.close()) {
        (outcome, Ok(())) => outcome,
        (Err(error), Err(closing)) if !output::stdout_is_closed() => {
            output::notice(format_args!("closing the database failed too: {closing}"));
            Err(error)
        }
        (_, Err(closing)) => Err(closing.into()),
    }
}

/// A connection that the journal will credit to `command`.
pub fn connect(database: &Database, command: &str) -> Connection {
    let mut connection = database.connect();
    connection.set_label(&format!("tlevel {command}"));
    connection
}
