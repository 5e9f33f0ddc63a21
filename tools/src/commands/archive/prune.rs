//! `tlevel archive prune`

use std::ffi::OsString;
use std::time::Duration;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::json;
use tlevel_archive::PruneOptions;
use tlevel_formats::text;

use super::Explain;
use crate::arguments;
use crate::commands::describe;
use crate::console::{output, progress};

/// Remove the old bases of an archive, and the log that only they need
///
/// It can run anywhere, beside the primary and the standbys, and is safe to interrupt. The newest base and
/// the log after it are always kept.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel archive prune s3://bucket/bank
  tlevel archive prune s3://bucket/bank --keep 30d --dry-run")]
pub struct Args {
    /// The archive: a directory, or s3://, gs:// or az://
    url: OsString,
    /// Keep what a restore to any moment within this time needs [default: 7d]
    #[arg(long, value_name = "TIME", value_parser = time_to_keep)]
    keep: Option<Duration>,
    /// Report what would be removed, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Whoever writes 30 for thirty days must not lose all but thirty seconds.
fn time_to_keep(argument: &str) -> Result<Duration> {
    if argument.trim().parse::<f64>().is_ok_and(|number| number != 0.0) {
        anyhow::bail!("it needs a unit, as in {0}d or {0}h", argument.trim());
    }
    Ok(arguments::duration(argument)?)
}

pub fn run(args: Args) -> Result<()> {
    let options =
        args.keep.into_iter().fold(PruneOptions::new().dry_run(args.dry_run), PruneOptions::keep);
    let archive = super::open(&args.url)?;
    let report = progress::following("pruning", || archive.prune(&options)).explained()?;
    let reach =
        report.earliest.map(|time| format!("; a restore can go back to {}", describe::time(time)));
    let printed = match args.json {
        true => output::say_json(&json!({
            "dry_run": args.dry_run,
            "objects": report.objects,
            "bytes": report.bytes,
            "earliest": report.earliest.map(describe::time_json),
        })),
        false => output::say(format_args!(
            "{} {} ({}){}",
            if args.dry_run { "would remove" } else { "removed" },
            text::count(report.objects, "object"),
            HumanBytes(report.bytes),
            reach.unwrap_or_default()
        )),
    };
    Ok(output::excuse(!args.dry_run, printed)?)
}
