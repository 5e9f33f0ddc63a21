//! `tlevel journal stop`

use std::path::PathBuf;

use anyhow::{Result, anyhow};

use crate::database::Opener;
use crate::failure::Advice;
use crate::text;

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
    // If this process can open it, no other has.
    opener.with_journal_kept(&args.db, |_| Ok(()))?;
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
