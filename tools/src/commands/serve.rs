//! `tlevel serve`

use std::path::PathBuf;
use std::process;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::Result;
use sd_notify::NotifyState;
use tlevel::{Address, Database, Error};

use super::describe;
use crate::arguments;
use crate::console::signals::{self, Signal};
use crate::console::{output, warnings};
use crate::database::{self, Opener, presence};

/// How often it asks whether the database has stopped.
const PULSE: Duration = Duration::from_secs(1);

/// Keep a database open for other processes, creating it if there is none
///
/// Every command, and each program that attaches, then works through this process. It listens on a
/// socket in the database's directory, for this user alone, and says on standard error when it is
/// ready. It tells systemd so too.
///
/// Ctrl-C or SIGTERM rolls back the open transactions and closes the database. If a failed write
/// stops the database, it exits with status 1, and starting it again recovers.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel serve bank.db
  tlevel serve bank.db --cache 2G")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    arguments::check_new_directory(&args.db)?;
    let options = opener.options().create(true).serve(true);
    let opened = opener.alone(&args.db, &options, |options| options.open(&args.db));
    let db = opened.map_err(|error| database::advise(error, &args.db, false))?;
    database::tell_recovery(&db);
    // Closing cleanly is part of this command's work.
    database::then_close(db, |db| until_stopped(db).and_then(|()| Ok(db.clone().close()?)))?;
    output::to_stderr(format_args!("closed {}", describe::path(&args.db)));
    Ok(())
}

fn until_stopped(db: &Database) -> Result<()> {
    let (sender, signalled) = mpsc::channel();
    // A send fails only once the database is closing.
    signals::watch(&[Signal::Interrupt, Signal::Terminate], move |_| _ = sender.send(()))?;
    output::to_stderr(format_args!(
        "serving {} as process {}; Ctrl-C or SIGTERM stops it",
        describe::path(db.path()),
        process::id()
    ));
    notify(NotifyState::Ready);
    while signalled.recv_timeout(PULSE) == Err(RecvTimeoutError::Timeout) {
        // No transaction has this id, so it only fails, and says if the database has stopped. A sync
        // would checkpoint every second during an unjournaled load.
        match db.give_up(Address::new(0)) {
            Ok(_) | Err(Error::NotFrozen(_)) => {}
            Err(stopped) => return Err(stopped.into()),
        }
        warnings::flush();
    }
    notify(NotifyState::Stopping);
    presence::tell_cut_off(db)
}

/// It does nothing unless systemd is listening.
fn notify(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        output::notice(format_args!("cannot notify the service manager: {error}"));
    }
}
