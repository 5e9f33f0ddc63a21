//! `tlevel journal start`

use std::path::PathBuf;

use anyhow::Result;
use tlevel::Database;
use tlevel_formats::text;

use crate::console::output;
use crate::database::Opener;

/// Resume journaling after `journal stop`, and make the unjournaled updates durable
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal start bank.db")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    opener.with_journal_kept(&args.db, on)
}

pub fn on(db: &Database) -> Result<()> {
    let was_stopped = db.is_journal_stopped()?;
    db.start_journal()?;
    output::done(output::say(if was_stopped {
        "journaling has resumed"
    } else {
        "journaling is already running"
    }))?;
    if !db.settings()?.journal_state {
        output::notice(format_args!(
            "updates outside transactions stay unjournaled until `tlevel config {} journal_state on`",
            text::shell_word(&db.path().to_string_lossy())
        ));
    }
    Ok(())
}
