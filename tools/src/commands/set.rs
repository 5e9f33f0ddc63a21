//! `tlevel set`

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use tlevel::Key;

use crate::arguments;
use crate::database::Opener;

/// Store a value in a node, creating the database if there is none
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  tlevel set bank.db '^Account(1,"balance")' -20.5
  tlevel set bank.db '^Account(1,"owner")' 'Savings club'"#)]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The node
    #[arg(value_name = "REF", value_parser = arguments::reference)]
    key: Key,
    /// The bytes to store, exactly as given
    #[arg(allow_hyphen_values = true)]
    value: OsString,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    opener.with_created(&args.db, |db| {
        opener.updater(db, "set").update(|it| it.set(&args.key, args.value.as_encoded_bytes()))
    })
}
