//! `tlevel archive leave`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tlevel::Role;

use crate::console::output;
use crate::database::Opener;

/// Let a database stand alone, without its archive
///
/// No journal is kept for the archive any more, and a fenced database takes updates again. The archive is
/// not touched. The database can never ship to it again, but can begin another.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel archive leave bank.db")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let has_left = opener.with_journal_kept(&args.db, |db| {
        let is_fenced = db.status()?.archive.is_some_and(|link| link.role == Role::Fenced);
        let has_left = db.leave_archive()?;
        if is_fenced && db.is_attached() {
            output::notice("it takes updates again once its owner has been restarted");
        }
        Ok(has_left)
    })?;
    Ok(output::done(match (args.json, has_left) {
        (true, _) => output::say_json(&json!({ "left": has_left })),
        (false, true) => output::say("the database has left its archive, and stands alone"),
        (false, false) => output::say("the database has no archive"),
    })?)
}
