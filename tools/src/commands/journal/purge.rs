//! `tlevel journal purge`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::{Value, json};
use tlevel::{Database, JournalFile, Options, PurgeOptions, PurgeReport, PurgeScope, Timestamp};
use tlevel_formats::text;

use crate::arguments;
use crate::commands::describe;
use crate::console::output;
use crate::database::{self, Opener};

/// Remove old journal files, and say what keeps the others
///
/// By default it removes the files that the settings do not keep. Those that a recovery, an open
/// transaction, a snapshot or a running backup needs are never removed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal purge bank.db --dry-run    what keeps each file
  tlevel journal purge bank.db --before '7d ago'
  tlevel journal purge bank.db --all")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Ignore the settings, and keep only what is needed and what follows the last backup
    #[arg(long)]
    all: bool,
    /// As --all, for the files last written before this time
    #[arg(long, value_name = "TIME", value_parser = arguments::time, conflicts_with = "all")]
    before: Option<Timestamp>,
    /// Let the files that follow the last backup go too
    #[arg(long)]
    break_backup_chain: bool,
    /// Report what would be removed, and remove nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let mut is_served = false;
    let purged = opener.with_journal_kept(&args.db, |db| {
        is_served = db.is_attached();
        on(db, &args).map(drop)
    });
    match purged {
        Err(error) if !is_served && database::is_disk_full(&error) => {
            output::notice(
                "the disk is too full to write to the database, so it is purged as it lies",
            );
            let purge = |options: Options| options.purge_journal(&args.db, &what(&args));
            show(&opener.alone(&args.db, &opener.options(), purge)?, &args)
        }
        purged => purged,
    }
}

pub fn on(db: &Database, args: &Args) -> Result<PurgeReport> {
    let report = db.purge_journal(&what(args))?;
    show(&report, args).map(|()| report)
}

fn what(args: &Args) -> PurgeOptions {
    let scope = match args.before {
        Some(time) => PurgeScope::Before(time),
        None if args.all => PurgeScope::Unneeded,
        None => PurgeScope::Settings,
    };
    let options = PurgeOptions::new().scope(scope).break_backup_chain(args.break_backup_chain);
    options.dry_run(args.dry_run)
}

fn show(report: &PurgeReport, args: &Args) -> Result<()> {
    let printed = match args.json {
        true => output::say_json(&to_json(report, args.dry_run)),
        false => output::say(table(report, args.dry_run)),
    };
    output::excuse(!args.dry_run, printed)?;
    if report.broke_backup_chain {
        crate::console::warnings::reworded("which follows the last backup");
        let can = if args.dry_run { "could then" } else { "can now" };
        output::notice(format_args!(
            "the last backup {can} be restored only to its own moment; take a new one"
        ));
    }
    Ok(())
}

fn table(report: &PurgeReport, dry_run: bool) -> String {
    let removed = if dry_run { "would remove" } else { "removed" };
    let row = |files: &[JournalFile], fate: &str| {
        let numbers = match files {
            [first, .., last] => format!("{:06} to {:06}", first.number, last.number),
            _ => files.iter().map(|only| format!("{:06}", only.number)).collect(),
        };
        format!("{numbers:16}  {:>10}  {fate}", size(files).to_string())
    };
    let mut lines =
        Vec::from_iter((!report.removed.is_empty()).then(|| row(&report.removed, removed)));
    for alike in report.kept.chunk_by(|file, next| file.kept_by == next.kept_by) {
        let keepers = describe::keepers(&alike[0], &report.open_transactions);
        lines.push(row(alike, &format!("kept for {keepers}")));
    }
    let count = |files: &[JournalFile]| {
        format!("{} ({})", text::count(files.len() as u64, "file"), size(files))
    };
    lines.push(format!("{removed} {}, leaving {}", count(&report.removed), count(&report.kept)));
    lines.join("\n")
}

fn size(files: &[JournalFile]) -> HumanBytes {
    HumanBytes(files.iter().map(|file| file.bytes).sum())
}

fn to_json(report: &PurgeReport, dry_run: bool) -> Value {
    let open = report.open_transactions.iter().map(describe::transaction_json);
    json!({
        "dry_run": dry_run,
        "removed": Vec::from_iter(report.removed.iter().map(describe::file_json)),
        "kept": Vec::from_iter(report.kept.iter().map(describe::file_json)),
        "open_transactions": Vec::from_iter(open),
        "broke_backup_chain": report.broke_backup_chain,
    })
}
