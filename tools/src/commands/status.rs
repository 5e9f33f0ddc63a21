//! `tlevel status`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use serde_json::{Value, json};
use tlevel::Status;

use super::journal::render::instant;
use crate::database::Opener;
use crate::{json, output, text};

/// Show the sizes of a database's files, its last checkpoint and the space left
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel status bank.db
  tlevel status bank.db --json")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let status = opener.with_existing(&args.db, |db| Ok(db.status()?))?;
    Ok(if args.json { output::say_json(&to_json(&status)) } else { output::say(table(&status)) }?)
}

fn table(status: &Status) -> String {
    let time = jiff::tz::TimeZone::system().to_datetime(instant(status.checkpoint_time));
    [
        format!("identity      {}", status.id),
        format!(
            "data file     {}: {}, {} free",
            HumanBytes(status.data_bytes),
            text::count(status.pages, "page"),
            HumanCount(status.free_pages)
        ),
        format!(
            "journal       {}: {} in {}",
            HumanBytes(status.journal_bytes),
            text::count(status.journal_files, "file"),
            text::printable(status.journal_directory.as_os_str().as_encoded_bytes())
        ),
        format!("addresses     {} to {}", status.first_address, status.last_address),
        format!(
            "checkpoint    address {}, at {}",
            status.checkpoint_address,
            time.strftime("%Y-%m-%d %H:%M:%S")
        ),
        format!("journaling    {}", if status.journal_stopped { "stopped" } else { "running" }),
        format!("transactions  {} open", status.open_transactions.len()),
        format!(
            "disk space    {} free for the data file, {} for the journal",
            HumanBytes(status.data_disk_free_bytes),
            HumanBytes(status.journal_disk_free_bytes)
        ),
    ]
    .join("\n")
}

fn to_json(status: &Status) -> Value {
    json!({
        "id": status.id.to_string(),
        "data_bytes": status.data_bytes,
        "pages": status.pages,
        "free_pages": status.free_pages,
        "journal_directory": json::path(&status.journal_directory),
        "journal_files": status.journal_files,
        "journal_bytes": status.journal_bytes,
        "first_address": status.first_address.get(),
        "last_address": status.last_address.get(),
        "checkpoint_address": status.checkpoint_address.get(),
        "checkpoint_time": format!("{:.6}", instant(status.checkpoint_time)),
        "journal_stopped": status.journal_stopped,
        "open_transactions": Vec::from_iter(status.open_transactions.iter().map(|id| id.get())),
        "data_disk_free_bytes": status.data_disk_free_bytes,
        "journal_disk_free_bytes": status.journal_disk_free_bytes,
    })
}
