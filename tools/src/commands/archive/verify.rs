//! `tlevel archive verify`

use std::ffi::OsString;

use anyhow::Result;
use serde_json::json;
use tlevel_archive::VerifyReport;
use tlevel_formats::text;

use super::Explain;
use crate::commands::describe;
use crate::console::failure::Status;
use crate::console::{output, progress};

/// Download all of an archive, and check that every object is there and sound
///
/// The exit status is 4 if any is missing or damaged, and 1 if there is no base to restore from.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel archive verify s3://bucket/bank")]
pub struct Args {
    /// The archive: a directory, or s3://, gs:// or az://
    url: OsString,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let archive = super::open(&args.url)?;
    let report = progress::following("verifying", || archive.verify()).explained()?;
    match args.json {
        true => output::say_json(&json!({
            "clean": report.is_clean(),
            "entries": report.entries,
            "bases": report.bases,
            "problem_count": report.problem_count,
            "problems": Vec::from_iter(report.problems.iter().map(super::problem_json)),
            "breaks": Vec::from_iter(report.breaks.iter().map(|address| address.get())),
            "time": describe::time_json(report.time),
        })),
        false => output::say(table(&report)),
    }?;
    match (report.problem_count, report.bases) {
        (0, 0) => Err(Status::Failed.error("the archive has no base yet, so nothing can be restored")),
        (0, _) => Ok(()),
        (count, _) => Err(Status::Damage.error(format!(
            "the archive has {}\n  no restore can cross them; `tlevel archive ship DB URL --once --base` adds a base beyond",
            text::count(count, "missing or damaged object")
        ))),
    }
}

fn table(report: &VerifyReport) -> String {
    let mut lines = Vec::from_iter(report.problems.iter().map(|it| format!("found         {it}")));
    lines.extend(report.breaks.iter().map(|address| {
        format!("break         at address {address}: updates there were never shipped, so no replay crosses it")
    }));
    let (entries, bases) =
        (text::count(report.entries, "object"), text::count(report.bases, "base"));
    lines.push(format!("sound         {entries} of the log, and {bases}"));
    lines.push(format!("last written  {}", describe::time_and_age(report.time)));
    lines.join("\n")
}
