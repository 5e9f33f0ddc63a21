//! `tlevel backup`

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use indicatif::HumanBytes;
use serde_json::{Value, json};
use tlevel::{BackupReport, Database, Error};
use tlevel_formats::{json, text};

use super::describe;
use crate::arguments;
use crate::console::failure::Advice;
use crate::console::{output, progress};
use crate::database::{self, MANIFEST, Opener};

/// Copy a database to a new directory, and verify the copy
///
/// A backup is not a database: `tlevel restore` makes one from it, and can go on with the journal to
/// any later moment.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel backup bank.db /backups/monday
  tlevel backup bank.db /backups/monday --json")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The directory for the backup, which must be new or empty
    dest: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    arguments::check_destination(&args.dest)?;
    let mut is_served = false;
    let attempt = opener.with_readable(&opener.options(), &args.db, Some("backup"), |db| {
        is_served = db.is_attached();
        back_up(db, &args.dest)
    });
    let report = match attempt {
        Err(error) if is_source_full(&error, &args.dest) && is_served => {
            return Err(error.context(Advice(
                "the database's disk has no room to note a backup; stop the process that serves \
                 it and try again, or run `tlevel journal purge` first"
                    .into(),
            )));
        }
        // A database that was closed can be opened on a disk that has no room for the marker.
        Err(error) if is_source_full(&error, &args.dest) => {
            output::notice("the disk is full, so the database is opened read-only");
            let options = opener.options().read_only(true);
            opener
                .with_readable(&options, &args.db, Some("backup"), |db| back_up(db, &args.dest))?
        }
        report => report?,
    };
    Ok(output::done(match args.json {
        true => output::say_json(&to_json(&report)),
        false => output::say(table(&report)),
    })?)
}

fn back_up(db: &Database, dest: &Path) -> Result<BackupReport> {
    let work = "the backup; `tlevel status` shows it as the last one once it is finished";
    let _last_act = database::tell_if_interrupted(db, work)?;
    let is_finished = || dest.join(MANIFEST).exists();
    let was_taken = is_finished();
    let report =
        progress::following("backing up", || db.backup(dest)).map_err(|error| match &error {
            Error::Occupied { .. } => error.into(),
            _ if !was_taken && is_finished() => anyhow!(error).context(Advice(format!(
                "the backup in {} is complete and can be restored, but the database may not have \
             recorded it as its last one, so a purge may remove the journal that follows it",
                text::path(dest)
            ))),
            Error::Damaged(damage) if damage.path().starts_with(dest) => anyhow!(error)
                .context(Advice("the copy did not read back as written; try another disk".into())),
            Error::Damaged(_) => anyhow!(error).context(Advice(
                "no backup was made; keep the earlier ones, and restore one".into(),
            )),
            _ => error.into(),
        })?;
    ensure!(
        is_finished(),
        "the database's owner made the backup, but it is not at {}; that process has mounts of its \
         own, so back up again to a directory that both can see",
        text::path(dest)
    );
    Ok(report)
}

/// Whether no copy was made because the database's own disk is full.
fn is_source_full(error: &anyhow::Error, dest: &Path) -> bool {
    let is_in_dest = |path: &Path| {
        path.starts_with(dest) || std::path::absolute(dest).is_ok_and(|it| path.starts_with(it))
    };
    database::lack_of_space(error).is_some_and(|failure| !is_in_dest(failure.path()))
        && !dest.join(MANIFEST).exists()
}

fn table(report: &BackupReport) -> String {
    let (data, journal) = (HumanBytes(report.data_bytes), HumanBytes(report.journal_bytes));
    let mut lines = vec![
        format!("backed up to  {}", describe::path(&report.path)),
        format!("as of         address {}, at {}", report.address, describe::time(report.time)),
        format!("verified      {data} of data and {journal} of journal"),
    ];
    if report.open_transaction_count > 0 {
        lines.push(format!(
            "open then     {}",
            text::count(report.open_transaction_count, "transaction")
        ));
    }
    lines.join("\n")
}

fn to_json(report: &BackupReport) -> Value {
    json!({
        "path": json::path(&report.path),
        "address": report.address.get(),
        "time": describe::time_json(report.time),
        "data_bytes": report.data_bytes,
        "journal_bytes": report.journal_bytes,
        "open_transaction_count": report.open_transaction_count,
    })
}
