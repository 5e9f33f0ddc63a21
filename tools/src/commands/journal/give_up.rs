//! `tlevel journal give-up`

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use tlevel::{Address, Error};
use tlevel_formats::text;

use crate::commands::recover;
use crate::console::failure::Advice;
use crate::console::output;
use crate::database::Opener;

/// End a transaction that a ROLLFAIL has frozen in a running database, and free its locks
///
/// With freeze_on_error on, a transaction that made unjournaled updates stays open when its rollback
/// fails. Giving it up keeps those updates, as if they had been committed, and names their globals.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel connections bank.db    find the transaction
  tlevel journal give-up bank.db 81920")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The transaction's id
    txn: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let advise = |error| match error {
        Error::NotFrozen(_) => anyhow!(error).context(Advice(format!(
            "`tlevel connections {}` shows the rollbacks that are pending",
            text::shell_word(&args.db.to_string_lossy())
        ))),
        _ => error.into(),
    };
    let failure = opener
        .with_running(&args.db, |db| db.give_up(Address::new(args.txn)).map_err(advise))?
        .context("no transaction is frozen: no process has the database open")?;
    crate::console::warnings::told(&failure.to_string());
    Ok(output::done(match args.json {
        true => output::say_json(&recover::failed(&failure)),
        false => output::say(format_args!("given up: {failure}")),
    })?)
}
