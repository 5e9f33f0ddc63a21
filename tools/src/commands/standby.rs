//! `tlevel standby`

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use serde_json::json;
use tlevel_archive::StandbyOptions;
use tlevel_formats::text;

use super::archive::{self, Explain};
use super::describe;
use crate::arguments;
use crate::console::failure::Advice;
use crate::console::service::Service;
use crate::console::{output, progress};
use crate::database::{self, Opener};

/// Keep a copy of a database that follows its archive, and serve it for reading
///
/// A missing or empty directory first gets a base. The other commands, and programs that attach, then read
/// it as they would the primary, about a second later. Updates are refused. After a crash, run it again.
/// Any number of standbys can follow one archive, and `tlevel promote` makes one the primary.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel standby s3://bucket/bank spare.db
  tlevel standby s3://bucket/bank late.db --delay 1h
  tlevel standby /mnt/other/bank spare.db --once")]
pub struct Args {
    /// The archive: a directory, or s3://, gs:// or az://
    url: OsString,
    /// The standby's directory
    dir: PathBuf,
    /// Stay this far behind, so that what a mistake destroys can still be read here [default: as last time]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    delay: Option<Duration>,
    /// Catch up, and exit
    #[arg(long)]
    once: bool,
    /// Print one JSON object
    #[arg(long, requires = "once")]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let archive = archive::open(&args.url)?;
    arguments::check_destination(&args.dir)?;
    let archive =
        archive.options(opener.options().serve(database::CAN_SERVE).wait(opener.wait_briefly()));
    let options = args.delay.into_iter().fold(StandbyOptions::new(), StandbyOptions::delay);
    let advise = |error| match error {
        tlevel::Error::Damaged(_) => {
            anyhow::Error::from(error).context(Advice("start a standby in a new directory".into()))
        }
        tlevel::Error::InUse { .. } => {
            anyhow::Error::from(error).context(Advice("it may be following already".into()))
        }
        other => database::advise(other, &args.dir, false),
    };
    let name = describe::path(&args.dir);
    if args.once {
        let address =
            progress::following("following", || archive.standby_once(&args.dir, &options))
                .advised(advise)?;
        return Ok(output::done(match args.json {
            true => output::say_json(&json!({ "url": archive.url(), "address": address.get() })),
            false => output::say(format_args!("{name} has everything up to address {address}")),
        })?);
    }
    let standby =
        progress::following("starting", || archive.standby(&args.dir, &options)).advised(advise)?;
    let service =
        Service::ready(format_args!("following {} in {name}", text::printable(archive.url())))?;
    while service.goes_on() {
        standby.check().explained()?;
    }
    standby.close().explained()?;
    output::to_stderr(format_args!("closed {name}"));
    Ok(())
}
