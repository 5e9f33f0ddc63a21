//! `tlevel config`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Map, Value};
use tlevel::Database;

use crate::console::failure::Status;
use crate::console::output;
use crate::database::Opener;

/// Show a database's settings, or change one
///
/// A change touches one line of settings.toml, and keeps its comments and any other edits.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel config bank.db
  tlevel config bank.db durability
  tlevel config bank.db keep_journal_time 14d

Settings:
  durability                 what a commit survives: sync, os or buffered
  cache_size                 memory for the page cache, such as 256MiB
  checkpoint_size            how much journal starts a checkpoint
  journal_directory          where the journal is; to change it, edit settings.toml
  journal_file_size          the size at which journal files are switched
  keep_journal_size          keep the newest sealed journal files that fit in this
  keep_journal_time          also keep those in use this recently, such as 7d
  keep_journal_since_backup  also keep those that follow the last backup
  keep_whole_transactions    keep all of a transaction for as long as its end is kept
  keep_journal_size_for_holds     the most journal that a hold can keep
  journal_state              whether updates outside transactions are journaled
  freeze_on_error            whether a failed rollback waits for an operator
  log_rollback               whether every rollback is noted in messages.log")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The setting to show or change
    name: Option<String>,
    /// Its new value
    value: Option<String>,
    /// Print one JSON object, whose values are text
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    opener.with_journal_kept(&args.db, |db| on(db, &args))
}

pub fn on(db: &Database, args: &Args) -> Result<()> {
    if let (Some(name), Some(value)) = (&args.name, &args.value) {
        // Only to tell a mistyped name or value from a refusal.
        db.settings()?.set(name, value).map_err(usage)?;
        db.configure(name, value)?;
    }
    let settings = db.settings()?;
    let shown = match &args.name {
        Some(name) => vec![(name.as_str(), settings.get(name).map_err(usage)?)],
        None => settings.entries(),
    };
    if args.json {
        let entries = shown.into_iter().map(|(name, value)| (name.to_owned(), Value::from(value)));
        let printed = output::say_json(&Map::from_iter(entries).into());
        return Ok(output::excuse(args.value.is_some(), printed)?);
    }
    let is_bare = args.name.is_some() && args.value.is_none();
    let width = shown.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    for (name, value) in shown {
        let printed = output::say(if is_bare { value } else { format!("{name:width$}  {value}") });
        output::excuse(args.value.is_some(), printed)?;
    }
    Ok(())
}

fn usage(error: tlevel::Error) -> anyhow::Error {
    Status::Usage.error(error.to_string())
}
