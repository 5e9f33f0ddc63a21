//! `tlevel repair`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::{Error, RepairOptions, RepairReport, Unreadable};
use tlevel_archive::Archive;
use tlevel_formats::{json, text};

use super::archive::{self, Explain};
use super::{describe, recover};
use crate::console::failure::{Advice, Status};
use crate::console::{output, progress, warnings};
use crate::database::{self, Opener};

/// How many ranges a report for people lists.
const MOST_LISTED: usize = 50;

/// Mend a damaged data file from a backup and the journal
///
/// It writes a new data file from the readable pages, and rebuilds the damaged ranges of keys. With no
/// backup it uses the journal alone, if that goes back to the database's creation. It refuses to lose
/// anything, unless that is accepted. The old file is kept aside. No process may have the database open.
///
/// It is safe to interrupt, and is then simply run again.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel repair bank.db --backup /backups/monday --dry-run
  tlevel repair bank.db --backup /backups/monday
  tlevel repair bank.db --backup s3://bucket/bank
  tlevel repair bank.db --accept-loss")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// A backup of it, from which its journal leads to the present, or its archive
    #[arg(long, value_name = "BACKUP_OR_URL")]
    backup: Option<PathBuf>,
    /// Drop the ranges that nothing can supply
    #[arg(long)]
    accept_loss: bool,
    /// Go on past a ROLLFAIL even though freeze_on_error is on
    #[arg(long)]
    accept_rollfail: bool,
    /// Report what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let what = RepairOptions::new().accept_loss(args.accept_loss).dry_run(args.dry_run);
    let options = opener.options().accept_rollfail(args.accept_rollfail);
    let last_act = database::tell_to_run_again("repair")?;
    let repair = || match args.backup.as_ref().filter(|backup| Archive::is_archive_url(backup)) {
        Some(url) => {
            let archive =
                archive::open(url.as_os_str())?.options(options.wait(opener.wait_briefly()));
            archive.repair(&args.db, &what).advised(|error| explain(error, &args))
        }
        None => {
            let what = args.backup.iter().fold(what, RepairOptions::backup);
            let outcome =
                opener.alone(&args.db, &options, |options| options.repair(&args.db, &what));
            outcome.map_err(|error| explain(error, &args))
        }
    };
    let outcome = progress::following("repairing", repair);
    drop(last_act);
    let report = outcome?;
    warnings::reworded("a repair is dropping");
    let printed = match args.json {
        true => output::say_json(&to_json(&report, args.dry_run)),
        false => output::say(to_text(&report, args.dry_run)),
    };
    output::excuse(report.nodes.is_some(), printed)?;
    if !report.lost.is_empty() && !args.dry_run {
        output::notice("the journal now has a gap, which no replay can cross; take a new backup");
    }
    let has_no_header = report.problems.first().is_some_and(|it| it.offset() == 0);
    if has_no_header && report.recovery.as_ref().is_some_and(|it| it.torn.is_some()) {
        output::notice(
            "the journal ends in an unfinished write; without the old header, nothing shows whether commits \
             were cut off there",
        );
    }
    match report.recovery.filter(|it| !it.failed.is_empty()) {
        None => Ok(()),
        Some(_) => Err(Status::RollFail.error(
            "<ROLLFAIL> in the recovery\n  the database is repaired and usable; look over the globals that are in doubt",
        )),
    }
}

fn explain(error: Error, args: &Args) -> anyhow::Error {
    let db = text::shell_word(&args.db.to_string_lossy());
    let way_out = format!("`tlevel export {db} --skip-damage` gets out all that is readable");
    let advice = match &error {
        Error::CannotRepair(refusal) => {
            if args.json {
                let object = {
                    let mut report = RepairReport::default();
                    report.lost.clone_from(&refusal.ranges);
                    to_json(&report, args.dry_run)
                };
                if let Err(error) = output::say_json(&object) {
                    return error.into();
                }
            }
            let ranges = rows("  would lose ", &refusal.ranges).join("\n  ");
            format!(
                "{ranges}\n  nothing was changed; name a later backup with --backup, or drop those ranges with --accept-loss"
            )
        }
        Error::Damaged(damage)
            if args.backup.as_ref().is_some_and(|it| damage.path().starts_with(it)) =>
        {
            "nothing was changed; use another backup, or none if the journal is whole".to_owned()
        }
        Error::Damaged(damage) if damage.path() == args.db.join("data") => {
            "nothing was changed; name a backup with --backup, or restore one".to_owned()
        }
        Error::Damaged(_) => format!(
            "a repair needs the journal that a recovery needs; restore a backup, or else {way_out}"
        ),
        Error::Restore(_) => {
            "nothing was changed; name a later backup, or none with --accept-loss".to_owned()
        }
        Error::RollFail(_) => {
            "freeze_on_error is on; --accept-rollfail goes on with what cannot be undone".to_owned()
        }
        Error::Io(_) | Error::DiskFull(_) => {
            "nothing is lost; it needs room for a second data file, and can simply be run again"
                .to_owned()
        }
        _ => return database::advise(error, &args.db, false),
    };
    anyhow::Error::from(error).context(Advice(advice))
}

/// A line for each of the first few.
fn rows(title: &str, ranges: &[Unreadable]) -> Vec<String> {
    let more = ranges
        .len()
        .checked_sub(MOST_LISTED + 1)
        .map(|more| format!("{title}{} more ranges", more + 1));
    ranges.iter().take(MOST_LISTED).map(|range| format!("{title}{range}")).chain(more).collect()
}

fn to_text(report: &RepairReport, dry_run: bool) -> String {
    if report.problems.is_empty() {
        return "the data file is sound; there is nothing to repair".into();
    }
    let [rebuilt, lost] = if dry_run {
        ["to rebuild   ", "to drop      "]
    } else {
        ["rebuilt      ", "dropped      "]
    };
    let mut lines = Vec::from_iter(
        report.problems.iter().take(MOST_LISTED).map(|it| format!("found        {it}")),
    );
    lines.extend(rows(rebuilt, &report.rebuilt).into_iter().chain(rows(lost, &report.lost)));
    lines.extend(report.recovery.iter().map(ToString::to_string));
    lines.extend(report.kept.iter().map(|path| {
        format!("kept         the old file as {}; it is yours to remove", describe::path(path))
    }));
    lines.push(match report.nodes {
        Some(nodes) => format!("repaired     the database has {}", text::count(nodes, "node")),
        None => "this was a dry run; nothing was changed".into(),
    });
    lines.join("\n")
}

fn ranges_json(ranges: &[Unreadable]) -> Value {
    let text = |key: &Option<tlevel::Key>| key.as_ref().map(ToString::to_string);
    let object = |it: &Unreadable| json!({ "after": text(&it.after), "before": text(&it.before), "within": text(&it.within), "damage": json::damage(&it.damage) });
    ranges.iter().map(object).collect()
}

fn to_json(report: &RepairReport, dry_run: bool) -> Value {
    json!({
        "repaired": report.nodes.is_some(),
        "dry_run": dry_run,
        "problems": Vec::from_iter(report.problems.iter().map(json::damage)),
        "rebuilt": ranges_json(&report.rebuilt),
        "lost": ranges_json(&report.lost),
        "kept_in": report.kept.as_deref().map(json::path),
        "nodes": report.nodes,
        "replay": report.recovery.as_ref().map(recover::to_json),
    })
}
