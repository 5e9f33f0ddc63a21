//! `tlevel archive wait`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use serde_json::json;
use tlevel::Address;

use crate::console::output;
use crate::database::Opener;

/// Wait until the archive has every commit so far, and print the address that it has reached
///
/// With an address, DB is a standby, and it waits until that has applied everything before it. It waits for
/// as long as --wait says, and then exits with status 1.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel archive wait bank.db --wait 5m
  tlevel archive wait spare.db 81920")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// For a standby: what this command has printed on the primary
    address: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let address = opener.with_journal_kept(&args.db, |db| {
        // Nothing can move it on while this process has it.
        let patience = if db.is_attached() { opener.wait } else { Duration::ZERO };
        let waited = match args.address.map(Address::new) {
            Some(address) => db.wait_until_applied(address, patience).map(|()| address),
            None => db.wait_until_archived(patience),
        };
        let link = || db.status().map(|status| status.archive);
        match waited {
            Err(late @ tlevel::Error::ArchiveTimeout) => match link()? {
                Some(link) if !link.is_running => {
                    bail!("{late}: no shipper or standby is at work on it")
                }
                link => bail!(
                    "{late}{}",
                    link.and_then(|it| it.problem).map(|it| format!(": {it}")).unwrap_or_default()
                ),
            },
            Err(tlevel::Error::Standby) => {
                bail!("it is a standby, so name the address to wait for")
            }
            waited => Ok(waited?),
        }
    })?;
    Ok(if args.json {
        output::say_json(&json!({ "address": address.get() }))
    } else {
        output::say(address)
    }?)
}
