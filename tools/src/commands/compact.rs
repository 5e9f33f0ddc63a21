//! `tlevel compact`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::json;

use crate::console::output;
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
        Ok(db.compact()?)
    })?;
    let (before, after) = (report.bytes_before, report.bytes_after);
    Ok(output::done(match args.json {
        true => output::say_json(&json!({ "bytes_before": before, "bytes_after": after })),
        false => output::say(format!(
            "the data file went from {} to {}",
            HumanBytes(before),
            HumanBytes(after)
        )),
    })?)
}
