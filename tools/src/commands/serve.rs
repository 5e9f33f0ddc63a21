//! `tlevel serve`

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use tlevel::{Address, Database, Error};
use tlevel_archive::{Archive, Shipping};
use tlevel_formats::text;

use super::archive::{self, Explain};
use super::describe;
use crate::arguments;
use crate::console::output;
use crate::console::service::Service;
use crate::database::{self, Opener, presence};

/// Keep a database open for other processes, creating it if there is none
///
/// Every command, and each program that attaches, then works through this process. It listens on a
/// socket in the database's directory, for this user alone, and says on standard error when it is
/// ready. It tells systemd so too.
///
/// Ctrl-C or SIGTERM rolls back the open transactions and closes the database. If a failed write
/// stops the database, it exits with status 1, and starting it again recovers.
///
/// With --archive it also does what `tlevel archive ship` does, and exits with status 1 once it is fenced.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel serve bank.db
  tlevel serve bank.db --cache 2G
  tlevel serve bank.db --archive s3://bucket/bank")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Ship the journal to this archive: a directory, or s3://, gs:// or az://
    #[arg(long, value_name = "URL")]
    archive: Option<OsString>,
    /// How long a commit may wait to be shipped [default: 800ms]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration, requires = "archive")]
    interval: Option<Duration>,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    anyhow::ensure!(database::CAN_SERVE, "serving other processes needs Linux");
    arguments::check_new_directory(&args.db)?;
    let archive =
        args.archive.map(|url| archive::for_shipping(&url, &args.db, args.interval)).transpose()?;
    let options = opener.options().create(true).serve(true);
    let opened = opener.alone(&args.db, &options, |options| options.open(&args.db));
    own(opened.map_err(|error| database::advise(error, &args.db, false))?, archive.as_ref())
}

/// Keeps a database that this process serves, and ships it, until it is told to stop.
pub(super) fn own(db: Database, archive: Option<&Archive>) -> Result<()> {
    database::tell_recovery(&db);
    let path = describe::path(db.path());
    // Closing cleanly is part of this command's work.
    database::then_close(db, |db| until_stopped(db, archive))?;
    output::to_stderr(format_args!("closed {path}"));
    Ok(())
}

fn until_stopped(db: &Database, archive: Option<&Archive>) -> Result<()> {
    let shipping = archive.map(|archive| archive.ship(db)).transpose().explained()?;
    let target = archive.map(|it| format!(", and shipping it to {},", text::printable(it.url())));
    if archive.is_none() {
        archive::tell_if_unshipped(db)?;
    }
    let service = Service::ready(format_args!(
        "{} {}{}",
        if database::CAN_SERVE { "serving" } else { "holding" },
        describe::path(db.path()),
        target.unwrap_or_default()
    ))?;
    while service.goes_on() {
        // No transaction has this id, so it only fails, and says if the database has stopped. A sync
        // would checkpoint every second during an unjournaled load.
        match db.give_up(Address::new(0)) {
            Ok(_) | Err(Error::NotFrozen(_)) => {}
            Err(stopped) => return Err(stopped.into()),
        }
        shipping.iter().try_for_each(Shipping::check).explained()?;
    }
    presence::tell_cut_off(db)?;
    // It ships on during the close, which waits a little for the last commits.
    let _shipping = shipping;
    Ok(db.clone().close()?)
}
