//! `tlevel archive`, and what the other commands need of an archive.

mod leave;
mod prune;
mod ship;
mod status;
mod verify;
mod wait;

use std::ffi::OsStr;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use tlevel::{Database, Role};
use tlevel_archive::{Archive, ErrorKind};
use tlevel_formats::text;

use crate::console::failure::Status;
use crate::console::output;
use crate::database::Opener;

/// Keep a copy of a database in a directory or an object store, up to the last second
///
/// URL is a directory, s3://BUCKET/PATH, gs://BUCKET/PATH or az://CONTAINER/PATH. Credentials and endpoints
/// come from the usual variables, such as AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL. Set
/// TLEVEL_INSTANCE_CREDENTIALS=on to use the machine's own identity. See also `restore` and `standby`.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel archive ship bank.db s3://bucket/bank
  tlevel archive status s3://bucket/bank")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Ship(ship::Args),
    Wait(wait::Args),
    Status(status::Args),
    Verify(verify::Args),
    Prune(prune::Args),
    Leave(leave::Args),
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    match args.command {
        Command::Ship(args) => ship::run(args, opener),
        Command::Wait(args) => wait::run(args, opener),
        Command::Status(args) => status::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Prune(args) => prune::run(args),
        Command::Leave(args) => leave::run(args, opener),
    }
}

/// Gives an archive's error the exit status that goes with it.
pub(super) trait Explain<T>: Sized {
    /// `advise` takes an error of the database.
    fn advised(self, advise: impl FnOnce(tlevel::Error) -> anyhow::Error) -> Result<T>;

    fn explained(self) -> Result<T> {
        self.advised(Into::into)
    }
}

impl<T> Explain<T> for tlevel_archive::Result<T> {
    fn advised(self, advise: impl FnOnce(tlevel::Error) -> anyhow::Error) -> Result<T> {
        self.map_err(|error| {
            let status = match (error.database_error(), error.kind()) {
                (Some(cause), _) => return advise(cause.clone()),
                (_, ErrorKind::BadUrl) => Status::Usage,
                (_, ErrorKind::Damaged) => Status::Damage,
                _ => Status::Failed,
            };
            status.error(text::printable(error.to_string()))
        })
    }
}

pub(super) fn problem_json(error: &tlevel_archive::Error) -> serde_json::Value {
    serde_json::json!({ "problem": error.to_string() })
}

pub(super) fn open(url: &OsStr) -> Result<Archive> {
    Archive::open(url).explained()
}

/// The archive that the database `db` is to be shipped to.
pub(super) fn for_shipping(url: &OsStr, db: &Path, interval: Option<Duration>) -> Result<Archive> {
    let archive = interval.into_iter().fold(open(url)?, Archive::interval);
    if std::path::absolute(db).is_ok_and(|db| Path::new(archive.url()).starts_with(db)) {
        return Err(Status::Usage
            .error("the archive would be lost with the database; put it on another disk"));
    }
    Ok(archive)
}

/// For a database that is served without its archive.
pub(super) fn tell_if_unshipped(db: &Database) -> Result<()> {
    if let Some(link) = db.status()?.archive {
        let url = text::printable(&link.url);
        output::notice(match link.role {
            Role::Standby => {
                format!("this is a standby, and only `tlevel standby` makes it follow {url}")
            }
            Role::Fenced => tlevel::Error::Fenced.to_string(),
            _ => format!(
                "nothing ships it to {url}; add --archive, or run `tlevel archive ship` too"
            ),
        });
    }
    Ok(())
}
