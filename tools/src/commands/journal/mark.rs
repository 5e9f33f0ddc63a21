//! `tlevel journal mark`

use std::path::PathBuf;

use anyhow::Result;
use clap::builder::NonEmptyStringValueParser;
use serde_json::json;

use crate::console::output;
use crate::database::Opener;

/// Put a marker in the journal, for a restore to stop at
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal mark bank.db 'before the upgrade'
  tlevel restore /backups/monday new.db --journal bank.db --until 'before the upgrade'")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// What the marker says, in at most 1,024 bytes
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    text: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let address = opener.with_existing(&args.db, |db| Ok(db.mark(&args.text)?))?;
    Ok(output::done(match args.json {
        true => output::say_json(&json!({ "address": address.get() })),
        false => output::say(format!("marked address {address}")),
    })?)
}
