//! `tlevel journal verify`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanCount;
use serde_json::Value;
use tlevel::journal::{Journal, VerifyReport};
use tlevel_formats::text;

use crate::commands::check::{problem_lines, say_if_shut, verdict};
use crate::console::failure::{Advice, Status};
use crate::console::output;

/// Check the journal's checksums, its chain of files, and the pairing of its records
///
/// It takes no lock and changes nothing. Any damage is listed, and the exit status is then 4. Open
/// transactions and an unfinished last write are what a crash leaves, and are not damage.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal verify bank.db
  tlevel journal verify bank.db/journal/000007 --json")]
pub struct Args {
    /// A database, a directory of journal files, or one such file
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let verify = || Journal::open(&args.db).and_then(|journal| journal.verify());
    let report = crate::console::progress::following("verifying", verify);
    let report = say_if_shut(report.map_err(Into::into), args.json)?;
    if args.json { output::say_json(&to_json(&report)) } else { output::say(table(&report)) }?;
    if report.is_clean() {
        return Ok(());
    }
    let found = format!("the journal has {}", text::count(report.problem_count, "problem"));
    let advice = "a restore cannot pass damage, so make a new backup; `tlevel recover --dry-run` \
                  says whether a recovery needs those records";
    Err(Status::Damage.error(found).context(Advice(advice.into())))
}

fn table(report: &VerifyReport) -> String {
    let (all, open) = (HumanCount(report.transactions), HumanCount(report.open_transaction_count));
    let mut lines = vec![
        format!("files         {}", HumanCount(report.files)),
        format!("records       {}", HumanCount(report.records)),
        format!("transactions  {all}, with {open} open"),
    ];
    if report.torn_bytes > 0 {
        let bytes = text::count(report.torn_bytes, "byte");
        lines.push(format!("torn tail     {bytes} of an unfinished write"));
    }
    if report.goes_on_elsewhere && report.is_clean() {
        lines.push(
            "last file     is sealed, so the journal goes on in files that are not here".into(),
        );
    }
    lines.extend(report.removed.iter().map(|gap| format!("removed       {gap}")));
    lines.extend(problem_lines(report.problem_count, &report.problems, "transactions  ".len()));
    lines.join("\n")
}

fn to_json(report: &VerifyReport) -> Value {
    let mut object = verdict(report.problem_count, &report.problems);
    object["files"] = report.files.into();
    object["records"] = report.records.into();
    object["transactions"] = report.transactions.into();
    object["open_transaction_count"] = report.open_transaction_count.into();
    object["torn_bytes"] = report.torn_bytes.into();
    object["goes_on_elsewhere"] = report.goes_on_elsewhere.into();
    object["removed"] = report.removed.iter().map(super::gaps::to_json).collect();
    object
}
