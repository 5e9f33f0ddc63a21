//! `tlevel journal transactions`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use indicatif::HumanCount;
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use tlevel::journal::{Journal, Outcome, TransactionSummary};

use super::filters::Filters;
use super::listing::Listing;
use super::render;

/// List transactions, with their outcome and who ran them
///
/// They come in the order in which they ended, and open ones last. A transaction is listed if the
/// filters pick any of its records, and is then counted whole.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal transactions bank.db --open
  tlevel journal transactions bank.db --global ^Account --since '1h ago'
  tlevel journal transactions bank.db --type RF --json")]
pub struct Args {
    /// A database, a directory of journal files, or one such file
    db: PathBuf,
    /// Only those that have not ended
    #[arg(long)]
    open: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
}

pub fn run(args: Args) -> Result<()> {
    let journal = Journal::open(&args.db)?;
    let filter = args.filters.to_filter(&journal)?;
    let transactions = journal.transactions(&filter).only_open(args.open);
    let heading = row(["TXN", "BEGAN", "DURATION", "OUTCOME", "DEPTH", "UPDATES", "CONN", "WHO"]);
    let if_empty = if args.open { "no open transactions" } else { "no transactions" }.into();
    Listing { heading, to_row, to_json, if_empty }.print(transactions, args.json)
}

fn row<T: std::fmt::Display>(cells: [T; 8]) -> String {
    let [id, began, duration, outcome, depth, updates, connection, who] = cells;
    format!(
        "{id:>12}  {began:23}  {duration:>9}  {outcome:11}  {depth:>5}  {updates:>9}  {connection:>5}  {who}"
    )
}

fn to_row(summary: &TransactionSummary, zone: &TimeZone) -> String {
    let note = if summary.unjournaled { "  (also unjournaled updates)" } else { "" };
    row([
        summary.id.to_string(),
        summary.began.map_or("before these records".into(), |time| render::local(time, zone)),
        duration(summary).map_or("-".into(), render::duration),
        summary.outcome.to_string(),
        summary.depth.to_string(),
        HumanCount(summary.updates).to_string(),
        summary.connection.to_string(),
        render::who(summary.who.as_ref()) + note,
    ])
}

/// How long it took, or how long it has been open.
fn duration(summary: &TransactionSummary) -> Option<Duration> {
    match summary.outcome {
        Outcome::Open => {
            let age = jiff::Timestamp::now().duration_since(render::instant(summary.began?));
            Some(age.try_into().unwrap_or_default())
        }
        Outcome::Unknown => None,
        _ => summary.duration(),
    }
}

fn to_json(summary: &TransactionSummary) -> Value {
    let mut object = json!({
        "txn": summary.id.get(),
        "outcome": summary.outcome.name(),
        "began": summary.began.map(render::utc),
        "seconds": duration(summary).map(|duration| duration.as_secs_f64()),
        "last_address": summary.last_address.get(),
        "last_time": render::utc(summary.last_time),
        "depth": summary.depth,
        "updates": summary.updates,
        "unjournaled": summary.unjournaled,
        "connection": summary.connection.get(),
    });
    render::add_who(&mut object, summary.who.as_ref());
    object
}
