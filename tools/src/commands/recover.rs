//! `tlevel recover`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::{RecoveryReport, RollFail, RollFailCause, RolledBack};
use tlevel_formats::{json, text};

use crate::console::failure::Status;
use crate::console::{output, progress, warnings};
use crate::database::{self, Opener};

/// Recover a database that was not closed, and report what that took
///
/// Every command recovers a database when it opens it. This one can also look first, and go on where
/// the others refuse. The exit status is 3 if the report has a ROLLFAIL.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel recover bank.db
  tlevel recover bank.db --salvage --dry-run    what a salvage would lose")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Report what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Recover up to damage in the journal, and give up the commits after it
    #[arg(long)]
    salvage: bool,
    /// Go on past a ROLLFAIL even though freeze_on_error is on
    #[arg(long)]
    accept_rollfail: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let options = opener.options().salvage(args.salvage).accept_rollfail(args.accept_rollfail);
    let advise = |error| database::advise(error, &args.db, args.salvage);
    let (report, closed) = if args.dry_run {
        let preview = opener.alone(&args.db, &options, |it| it.preview_recovery(&args.db));
        (preview.map_err(advise)?, Ok(()))
    } else {
        let _last_act = args.salvage.then(|| database::tell_to_run_again("salvage")).transpose()?;
        let open = || opener.alone(&args.db, &options, |it| it.open(&args.db));
        let db = progress::following("recovering", open).map_err(advise)?;
        (db.recovery().cloned(), db.close())
    };
    // Printed even if closing failed: the next open would have nothing to report.
    report.iter().for_each(|report| warnings::told(&report.to_string()));
    let printed = match &report {
        _ if args.json => output::say_json(&json!({
            "needed": report.is_some(),
            "dry_run": args.dry_run,
            "replay": report.as_ref().map(to_json),
        })),
        None => output::say("the database was closed cleanly; there is nothing to recover"),
        Some(report) => output::say(report),
    };
    output::excuse(!args.dry_run && report.is_some(), printed)?;
    closed?;
    let Some(report) = report else { return Ok(()) };
    if args.dry_run {
        output::notice("this was a dry run; nothing was changed");
    } else if report.salvage.is_some() {
        output::notice(
            "the journal now has a gap, which no replay can cross; run `tlevel check`, then take a \
             new backup",
        );
    }
    let failed = text::count(report.failed.len() as u64, "transaction");
    match (report.failed.is_empty(), args.dry_run) {
        (true, _) => Ok(()),
        (false, true) => {
            Err(Status::RollFail.error(format!("<ROLLFAIL> {failed} cannot be wholly rolled back")))
        }
        (false, false) => Err(Status::RollFail.error(format!(
            "<ROLLFAIL> {failed} could not be wholly rolled back\n  \
             the database is recovered and usable; look over the globals that are in doubt"
        ))),
    }
}

pub fn to_json(report: &RecoveryReport) -> Value {
    json!({
        "from": report.from.get(),
        "to": report.to.get(),
        "records": report.records,
        "committed": report.committed,
        "lone_updates": report.lone_updates,
        "rolled_back": Vec::from_iter(report.rolled_back.iter().map(rolled_back)),
        "failed": Vec::from_iter(report.failed.iter().map(failed)),
        "torn": report.torn.as_ref().map(|torn| json!({
            "bytes": torn.bytes,
            "kept_in": json::path(&torn.kept_in),
        })),
        "salvage": report.salvage.as_ref().map(|salvage| json!({
            "damage": json::damage(&salvage.damage),
            "lost_commits": salvage.lost_commits,
            "kept": Vec::from_iter(salvage.kept.iter().map(|path| json::path(path))),
        })),
    })
}

fn rolled_back(undone: &RolledBack) -> Value {
    json!({
        "txn": undone.transaction.get(),
        "connection": undone.connection.get(),
        "updates": undone.updates,
    })
}

pub fn failed(failure: &RollFail) -> Value {
    json!({
        "txn": failure.transaction.get(),
        "connection": failure.connection.get(),
        "cause": match failure.cause {
            RollFailCause::NotJournaled => "not_journaled",
            RollFailCause::DiskFull => "disk_full",
            RollFailCause::Damaged => "damaged",
            _ => "other",
        },
        "globals": Vec::from_iter(failure.globals.iter().map(ToString::to_string)),
    })
}
