//! `tlevel check`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanCount;
use serde_json::{Value, json};
use tlevel::{CheckReport, Damage, Error};
use tlevel_formats::{json, text};

use crate::console::failure::{Advice, Status};
use crate::console::{output, progress, warnings};
use crate::database::{self, Opener};

/// Verify every page of the data file
///
/// It checks the pages' checksums, their links, the order of the keys, and that each page is either
/// used once or free. Any damage is listed, and the exit status is then 4.
///
/// For a backup it also replays the journal, and so proves that it can be restored.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel check bank.db
  tlevel check /backups/monday
  tlevel check bank.db --json")]
pub struct Args {
    /// The database's directory, or a backup's
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let is_backup = database::is_backup(&args.db);
    let checked = opener.with_shared(&args.db, Some("check"), |db| {
        Ok(progress::following("checking", || db.check())?)
    });
    let report = say_if_shut(checked, args.json)?;
    if args.json { output::say_json(&to_json(&report)) } else { output::say(table(&report)) }?;
    if report.is_clean() {
        if is_backup {
            output::notice(
                "the backup can be restored: its journal replays, and every page is sound",
            );
        }
        return Ok(());
    }
    let found = format!("the data file has {}", text::count(report.problem_count, "problem"));
    warnings::reworded(" is damaged ");
    let advice = match is_backup {
        true => "this backup cannot be restored; take another".to_owned(),
        false => format!(
            "run `tlevel repair {} --backup BACKUP`, or restore a backup; until then, nodes outside the damaged \
             pages can still be read",
            text::shell_word(&args.db.to_string_lossy())
        ),
    };
    Err(Status::Damage.error(found).context(Advice(advice)))
}

/// A script should get its verdict also when the damage keeps the check from starting.
pub fn say_if_shut<T>(report: Result<T>, json: bool) -> Result<T> {
    if json
        && let Some(Error::Damaged(damage)) =
            report.as_ref().err().and_then(|error| error.downcast_ref())
    {
        output::say_json(&verdict(1, std::slice::from_ref(damage)))?;
    }
    report
}

fn table(report: &CheckReport) -> String {
    let mut lines = vec![
        format!("nodes     {}", HumanCount(report.nodes)),
        format!(
            "pages     {}, with {} leaf, {} branch, {} overflow and {} free",
            HumanCount(report.pages),
            HumanCount(report.leaf_pages),
            HumanCount(report.branch_pages),
            HumanCount(report.overflow_pages),
            HumanCount(report.free_pages)
        ),
        format!("depth     {}", report.depth),
    ];
    lines.extend(problem_lines(report.problem_count, &report.problems, "problems  ".len()));
    lines.join("\n")
}

/// The last rows of a table whose values start at `column`.
pub fn problem_lines(count: u64, listed: &[Damage], column: usize) -> Vec<String> {
    let row = |name: &str, value: String| format!("{name:column$}{value}");
    let total = if count == 0 { "none".into() } else { HumanCount(count).to_string() };
    let mut lines = vec![row("problems", total)];
    lines.extend(listed.iter().map(|problem| row("", problem.to_string())));
    let unlisted = count.saturating_sub(listed.len() as u64);
    if unlisted > 0 {
        lines.push(row("", format!("and {} more", HumanCount(unlisted))));
    }
    lines
}

pub fn verdict(problem_count: u64, problems: &[Damage]) -> Value {
    json!({
        "clean": problem_count == 0,
        "problem_count": problem_count,
        "problems": Vec::from_iter(problems.iter().map(json::damage)),
    })
}

fn to_json(report: &CheckReport) -> Value {
    let mut object = verdict(report.problem_count, &report.problems);
    object["nodes"] = report.nodes.into();
    object["pages"] = report.pages.into();
    object["leaf_pages"] = report.leaf_pages.into();
    object["branch_pages"] = report.branch_pages.into();
    object["overflow_pages"] = report.overflow_pages.into();
    object["free_pages"] = report.free_pages.into();
    object["depth"] = report.depth.into();
    object
}
