//! `tlevel archive ship`

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use serde_json::json;
use tlevel::{Database, Error};
use tlevel_archive::{Archive, Shipping};
use tlevel_formats::text;

use super::Explain;
use crate::arguments;
use crate::commands::{describe, serve};
use crate::console::service::Service;
use crate::console::{output, progress};
use crate::database::waiting::Turn;
use crate::database::{self, Opener};

/// Ship a database's journal to an archive, until it is told to stop
///
/// It begins the archive if there is none, and adds a base, which is a copy of the data, whenever one is
/// due. While the store is down, commits go on and their journal is kept.
///
/// If a process serves the database, it works through that one, and waits for it across restarts.
/// Otherwise it serves the database itself. It exits with status 1 once another primary has taken over.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel archive ship bank.db s3://bucket/bank
  tlevel archive ship bank.db /mnt/other/bank --once")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The archive: a directory, or s3://, gs:// or az://
    url: OsString,
    /// Ship what has been committed so far, and exit
    #[arg(long)]
    once: bool,
    /// Add a base even if none is due
    #[arg(long)]
    base: bool,
    /// How long a commit may wait to be shipped [default: 800ms]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration, conflicts_with = "once")]
    interval: Option<Duration>,
    /// Print one JSON object
    #[arg(long, requires = "once")]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let archive = super::for_shipping(&args.url, &args.db, args.interval)?.new_base(args.base);
    if args.once {
        let address =
            opener.with(&opener.options().serve(database::CAN_SERVE), &args.db, |db| {
                progress::following("shipping", || archive.ship_once(db)).explained()
            })?;
        return Ok(output::done(match args.json {
            true => output::say_json(&json!({ "url": archive.url(), "address": address.get() })),
            false => output::say(format_args!(
                "{} has everything up to address {address}",
                archive.url()
            )),
        })?);
    }
    let options = opener.options().serve(database::CAN_SERVE);
    let reached = database::reach(&options, &args.db, &mut Turn::within(opener.wait));
    let db = reached.map_err(|error| database::advise(error, &args.db, false))?;
    if db.is_attached() {
        accompany(&db, &archive, &args.db)
    } else {
        serve::own(db, Some(&archive))
    }
}

/// It never opens the database itself, which would keep the owner from starting again.
fn accompany(db: &Database, archive: &Archive, path: &Path) -> Result<()> {
    let mut shipping: Option<Shipping> = Some(archive.ship(db).explained()?);
    let (name, url) = (describe::path(path), text::printable(archive.url()));
    let service = Service::ready(format_args!("shipping {name} to {url}"))?;
    while service.goes_on() {
        let outcome = match &shipping {
            Some(running) => running.check(),
            None => Database::attach(path)
                .map_err(Into::into)
                .and_then(|db| archive.ship(&db))
                .map(|again| {
                    output::notice("the database is served again, and shipping goes on");
                    shipping = Some(again);
                }),
        };
        match outcome {
            Err(error) if is_owner_away(&error) => {
                if shipping.take().is_some() {
                    output::notice(format_args!("{error}; waiting for its owner"));
                }
            }
            outcome => outcome.explained()?,
        }
    }
    Ok(())
}

fn is_owner_away(error: &tlevel_archive::Error) -> bool {
    use Error::{Closed, Io, NotServed, OwnerGone, Stopped};
    matches!(
        error.database_error(),
        Some(Closed | Io(_) | NotServed { .. } | OwnerGone { .. } | Stopped(_))
    )
}
