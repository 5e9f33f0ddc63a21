//! `tlevel journal follow`

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::journal::{Commit, Event, Journal, Position};
use tlevel_formats::{json, text};

use super::filters::Filters;
use super::{gaps, render};
use crate::console::failure::Status;
use crate::console::output;

/// Print committed changes as JSON lines, and wait for more
///
/// Whole transactions come in commit order, once they are on the disk: their updates, then a COMMIT line
/// with a position to resume from. An update outside a transaction gets a COMMIT line too. A GAP line
/// stands for changes that were purged, damaged or not journaled; after one, the exit status of
/// --no-wait is 1, or 4 for damage. The filters pick updates, and --last does not apply. It takes no
/// lock and changes nothing.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal follow bank.db --new --global ^Account
  tlevel journal follow bank.db --no-wait --after 6f1c0a52d3b94e7f8a21c5d07e3b9f44-81920.5be1c7a0-81921")]
pub struct Args {
    /// A database, or a directory of journal files
    db: PathBuf,
    /// Resume after the line that had this position [default: the oldest file]
    #[arg(long, value_name = "POSITION")]
    after: Option<Position>,
    /// Start at the present end
    #[arg(long, conflicts_with = "after")]
    new: bool,
    /// Stop at the present end
    #[arg(long)]
    no_wait: bool,
    /// The output is JSON with or without it
    #[arg(long, hide = true)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
}

pub fn run(args: Args) -> Result<()> {
    if args.filters.last.is_some() {
        return Err(Status::Usage.error("follow has no --last; start with --new or --after"));
    }
    let journal = Journal::open(&args.db)?;
    let filter = args.filters.to_filter(&journal)?;
    let mut follower = match args.after {
        Some(position) => journal.follow_after(position)?,
        None if args.new => journal.follow_new()?,
        None => journal.follow()?,
    };
    let (mut out, mut gaps, mut status) = (output::stdout(), 0, Status::Failed);
    let (mut owes_commit, mut patience) = (false, Duration::ZERO);
    loop {
        // It waits only when all that it has printed is flushed.
        while let Some(event) = follower.wait_event(std::mem::take(&mut patience))? {
            let line = match event {
                Event::Update(record) if filter.matches(&record) => render::json(&record),
                Event::Commit(commit) if owes_commit => commit_line(&commit),
                Event::Update(_) | Event::Commit(_) => continue,
                Event::Gap(gap) => {
                    output::notice(&gap);
                    gaps += 1;
                    if gaps::is_damage(&gap) {
                        status = Status::Damage;
                    }
                    let mut line = gaps::to_json(&gap);
                    line["position"] = follower.position().to_string().into();
                    line
                }
            };
            owes_commit = line.get("position").is_none();
            json::write_line(&mut out, &line)?;
        }
        out.flush()?;
        crate::console::warnings::flush();
        match gaps {
            _ if !args.no_wait => patience = Duration::MAX,
            0 => return Ok(()),
            _ => return Err(status.error(format!("the changes have {}", text::count(gaps, "gap")))),
        }
    }
}

fn commit_line(commit: &Commit) -> Value {
    json!({
        "type": "COMMIT",
        "time": render::utc(commit.time),
        "connection": commit.connection.get(),
        "txn": commit.transaction.map(|id| id.get()),
        "unjournaled": commit.unjournaled,
        "position": commit.position.to_string(),
    })
}
