//! `tlevel kill`

use std::path::PathBuf;

use anyhow::Result;
use tlevel::Key;

use crate::arguments;
use crate::database::Opener;

/// Remove a node and all of its descendants
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel kill bank.db '^Account(1)'    one account
  tlevel kill bank.db '^Account'       the whole global")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The top of the subtree; it need not exist
    #[arg(value_name = "REF", value_parser = arguments::reference)]
    key: Key,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    opener.with_existing(&args.db, |db| opener.updater(db, "kill").update(|it| it.kill(&args.key)))
}
