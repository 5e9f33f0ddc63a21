//! `tlevel journal stop`

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use tlevel::Database;
use tlevel_formats::text;

use crate::console::failure::Advice;
use crate::console::output;
use crate::database::Opener;

/// Suspend journaling for every connection, until `journal start` or the next open
///
/// Updates made meanwhile cannot be rolled back, undone or restored from an earlier backup. Since it
/// ends when the database is closed, it is refused for a database that nobody has open.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal stop bank.db")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    if opener.with_running(&args.db, on)?.is_some() {
        return Ok(());
    }
    let advice = format!(
        "to leave updates outside transactions unjournaled from now on, run \
         `tlevel config {} journal_state off`",
        text::shell_word(&args.db.to_string_lossy())
    );
    Err(anyhow!(
        "this would have no effect: no other process has the database open, and journaling starts \
         again at each open"
    )
    .context(Advice(advice)))
}

fn on(db: &Database) -> Result<()> {
    if db.is_journal_stopped()? {
        return Ok(output::say("journaling is already stopped")?);
    }
    db.stop_journal()?;
    output::done(output::say(
        "journaling is stopped, until `journal start` or until the database is closed",
    ))?;
    output::notice("updates made from now on cannot be rolled back, undone or replayed");
    Ok(())
}
