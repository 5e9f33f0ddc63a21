//! Opening and closing a database on behalf of a command.

use std::path::Path;

use anyhow::Result;
use tlevel::{Connection, Database, Options};

use crate::{arguments, output};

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
        with_open(self.options().open(path)?, work)
    }

    /// Runs `work` on a database, created if there is none, then closes it.
    pub fn with_created<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        with_open(self.options().create(true).open(path)?, work)
    }
}

fn with_open<T>(database: Database, work: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
    if let Some(report) = database.recovery() {
        output::notice(format_args!(
            "the database was not closed cleanly, and has been recovered\n{report}"
        ));
    }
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
