//! `tlevel journal switch`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tlevel::Database;

use crate::console::output;
use crate::database::Opener;

/// Seal the current journal file and start the next
///
/// A sealed file never changes again, so it can be copied to an archive.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal switch bank.db")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    opener.with_existing(&args.db, |db| on(db, &args))
}

pub fn on(db: &Database, args: &Args) -> Result<()> {
    let number = db.switch_journal()?;
    Ok(output::done(match args.json {
        true => output::say_json(&json!({ "number": number })),
        false => output::say(format!("switched to journal file {number:06}")),
    })?)
}
