//! `tlevel compact`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::json;
use tlevel::Keeper;

use crate::console::{output, progress};
use crate::database::{self, Opener};

/// Give the data file's unused space back to the file system
///
/// It packs the nodes into as few pages as it can, within the file, and cuts off the rest. It is
/// safe to interrupt.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel compact bank.db
  tlevel compact bank.db --json")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let report = opener.with_announced(&args.db, "compact", |db| {
        let _last_act = database::tell_if_interrupted(db, "the compaction")?;
        Ok(progress::following("compacting", || db.compact())?)
    })?;
    let (before, after) = (report.bytes_before, report.bytes_after);
    let (keeper, reason) = match report.kept_by {
        Some(Keeper::RunningBackup) => (
            Some("backup"),
            "\na running backup still reads old pages; compact again once it has finished",
        ),
        Some(_) => (
            Some("snapshot"),
            "\na snapshot, such as an export's or a check's, still reads old pages; compact again once it has ended",
        ),
        None if after >= before => (None, "\nit has no space to give back"),
        None => (None, ""),
    };
    Ok(output::done(match args.json {
        true => output::say_json(
            &json!({ "bytes_before": before, "bytes_after": after, "kept_by": keeper }),
        ),
        false => output::say(format!(
            "the data file went from {} to {}{reason}",
            HumanBytes(before),
            HumanBytes(after)
        )),
    })?)
}
