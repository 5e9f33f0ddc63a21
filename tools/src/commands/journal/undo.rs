//! `tlevel journal undo`

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::journal::Journal;
use tlevel::{Address, Error, UndoObstacle, UndoOptions, UndoReport};
use tlevel_formats::text;

use super::render;
use crate::commands::describe;
use crate::console::failure::Advice;
use crate::console::output;
use crate::database::Opener;
use crate::database::waiting::Patient;

/// Take back a committed transaction, or a lone update such as a KILL
///
/// One new transaction gives each node the value that it had before. It refuses if a node no longer
/// holds what the old one left in it. The undo is in the journal under the label "undo of TXN", and can
/// be undone in its turn.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal history bank.db '^Account(1)'    find the transaction
  tlevel journal undo bank.db 81920 --dry-run
  tlevel journal undo bank.db 81920")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// A transaction's id, or the address of an update made outside a transaction
    #[arg(value_name = "TXN")]
    target: u64,
    /// Report what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Undo even the nodes that have changed since, and so overwrite those changes
    #[arg(long)]
    force: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let options = UndoOptions::new().dry_run(args.dry_run).force(args.force);
    opener.with_journal_kept(&args.db, |db| {
        let journal = Journal::open(&args.db)?;
        let mut updater = Patient::new(db, db.connect(), opener.wait);
        match updater.update(|it| it.undo(&journal, Address::new(args.target), &options)) {
            Ok(report) => {
                let printed = match args.json {
                    true => output::say_json(&to_json(&report, args.dry_run, false)),
                    false => output::say(to_text(&report, args.dry_run)),
                };
                Ok(output::excuse(!args.dry_run, printed)?)
            }
            Err(error) => {
                if let Some(Error::CannotUndo(refusal)) = error.downcast_ref()
                    && let (UndoObstacle::Changed(report), true) = (&refusal.obstacle, args.json)
                {
                    output::say_json(&to_json(report, args.dry_run, true))?;
                }
                Err(advise(error, &args.db))
            }
        }
    })
}

fn to_text(report: &UndoReport, dry_run: bool) -> String {
    let (undid, overwrote) =
        if dry_run { ("would undo", "would overwrite") } else { ("undid", "overwrote") };
    let mut lines = vec![format!(
        "{undid} {}, committed {}: {}",
        report.target,
        describe::time(report.time),
        text::count(report.nodes, "node")
    )];
    if report.changed_nodes > 0 {
        let nodes = text::count(report.changed_nodes, "node");
        lines.push(format!("{overwrote} later changes to {nodes}:"));
        lines.extend(report.changed.iter().map(|key| format!("    {key}")));
        let more = report.changed_nodes - report.changed.len() as u64;
        lines.extend((more > 0).then(|| format!("    and {more} more")));
    }
    for index in &report.dropped_indexes {
        let dropped = if dry_run { "would drop" } else { "dropped" };
        lines.push(format!("{dropped} the index {index}; its table's next write builds it again"));
    }
    lines.join("\n")
}

fn to_json(report: &UndoReport, dry_run: bool, is_refused: bool) -> Value {
    json!({
        "target": report.target.get(),
        "time": render::utc(report.time),
        "dry_run": dry_run,
        "undone": !dry_run && !is_refused,
        "nodes": report.nodes,
        "changed_nodes": report.changed_nodes,
        "changed": Vec::from_iter(report.changed.iter().map(ToString::to_string)),
        "dropped_indexes": Vec::from_iter(report.dropped_indexes.iter().map(ToString::to_string)),
    })
}

fn advise(error: anyhow::Error, path: &Path) -> anyhow::Error {
    let db = text::shell_word(&path.to_string_lossy());
    let advice = match error.downcast_ref() {
        Some(Error::CannotUndo(refusal)) => match refusal.obstacle {
            UndoObstacle::Changed(_) => format!(
                "nothing was changed; `tlevel journal history {db} REF` shows the later changes, \
                 and --force overwrites them"
            ),
            UndoObstacle::TableChanged(_) => {
                "nothing was changed; --force undoes it all the same, and drops the table's \
                 indexes for its program to build again"
                    .to_owned()
            }
            UndoObstacle::NoRecord | UndoObstacle::NoUpdate(_) => format!(
                "`tlevel journal transactions {db}` and `tlevel journal history {db} REF` show \
                 what can be undone"
            ),
            UndoObstacle::PartOf(id) => format!("run `tlevel journal undo {db} {id}`"),
            UndoObstacle::Purged(_) | UndoObstacle::NotJournaled(_) | UndoObstacle::RollFail => {
                "only a backup from before it has the old values".to_owned()
            }
            _ => return error,
        },
        Some(Error::Damaged(_)) => "nothing was changed".to_owned(),
        _ => return error,
    };
    error.context(Advice(advice))
}
