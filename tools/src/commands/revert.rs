//! `tlevel revert`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::{Error, Key, RevertObstacle, RevertOptions, RevertReport, When};
use tlevel_formats::text;

use super::{describe, past};
use crate::arguments;
use crate::arguments::when::{WHEN_HELP, WhenArgument};
use crate::console::failure::Advice;
use crate::console::{output, progress};
use crate::database::Opener;

/// Make subtrees as they were at an earlier moment
///
/// It is one new transaction, which `journal undo` can take back. It overwrites every later change to
/// those subtrees, good or bad, and removes the nodes that were added. `tlevel diff` lists them. To keep
/// the good changes, use `journal undo`. A whole table goes back with its indexes.
#[derive(clap::Args)]
#[command(after_help = format!("{WHEN_HELP}

Examples:
  tlevel revert shop.db ^Price --to deploy --dry-run
  tlevel revert shop.db '^Account(7)' '^Audit(7)' --to '10m ago'"))]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The subtrees
    #[arg(value_name = "REF", value_parser = arguments::reference, required = true)]
    subtrees: Vec<Key>,
    /// The moment to go back to
    #[arg(long, value_name = "WHEN")]
    to: WhenArgument,
    /// Report what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Revert only some rows of a table with indexes, and drop those for its program to build again
    #[arg(long)]
    force: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let options = RevertOptions::new().dry_run(args.dry_run).force(args.force);
    let to = args.to.resolve_surely(&args.db)?;
    let report = opener.with_journal_kept(&args.db, |db| {
        let bar = progress::waiting("reverting");
        let revert = |it: &mut tlevel::Connection| it.revert(&args.subtrees, &to, &options);
        let report = opener.updater(db, "revert").update(revert).map_err(advise)?;
        drop(bar);
        if report.changed + report.restored + report.removed == 0 {
            past::tell_of_empty(db, &args.subtrees)?;
        }
        Ok(report)
    })?;
    let printed = match args.json {
        true => output::say_json(&to_json(&report, args.dry_run)),
        false => output::say(to_text(&report, &to, args.dry_run)),
    };
    Ok(output::excuse(report.transaction.is_some(), printed)?)
}

fn to_text(report: &RevertReport, to: &When, dry_run: bool) -> String {
    let RevertReport { changed, restored, removed, .. } = report;
    let nodes = match changed + restored + removed {
        0 => return format!("nothing to revert: every node there is as it was at {to}"),
        nodes => text::count(nodes, "node"),
    };
    let verb = if dry_run { "would revert" } else { "reverted" };
    let by = report.transaction.map_or(String::new(), |id| format!(", as transaction {id}"));
    let first = format!(
        "{verb} {nodes} to {to}{by}: {changed} changed, {restored} put back, {removed} removed"
    );
    let dropped =
        report.dropped_indexes.iter().map(|index| describe::dropped_index(index, dry_run));
    Vec::from_iter([first].into_iter().chain(dropped)).join("\n")
}

fn to_json(report: &RevertReport, dry_run: bool) -> Value {
    json!({
        "txn": report.transaction.map(|id| id.get()),
        "dry_run": dry_run,
        "subtrees": describe::keys_json(&report.subtrees),
        "nodes": report.changed + report.restored + report.removed,
        "replaced_nodes": report.changed,
        "restored_nodes": report.restored,
        "removed_nodes": report.removed,
        "dropped_indexes": describe::keys_json(&report.dropped_indexes),
    })
}

fn advise(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(Error::CannotRevert(it)) if matches!(**it, RevertObstacle::PartOfIndexedTable(_)) => {
            error.context(Advice(
                "nothing was changed; name the whole table, or --force drops its indexes for its \
                 program to build again"
                    .into(),
            ))
        }
        _ => past::advise(error),
    }
}
