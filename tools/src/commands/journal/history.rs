//! `tlevel journal history`

use std::path::PathBuf;

use anyhow::Result;
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use tlevel::Key;
use tlevel::journal::{Change, Journal, Kind};
use tlevel_formats::text;

use super::filters::Filters;
use super::listing::Listing;
use super::render;
use crate::arguments::{self, table_key};
use crate::console::progress;

/// Show who changed a node or a subtree, when, and whether it stood
///
/// Changes come oldest first. A kill is one change, also when it was an ancestor that was killed.
/// ID is the change's transaction, or its own address if it had none: `journal undo` takes either.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  tlevel journal history bank.db '^Account(1,"balance")'
  tlevel journal history bank.db ^Account --type KILL --last 1
  tlevel journal history bank.db '^Account(1)' --since '1h ago' --json"#)]
pub struct Args {
    /// A database, a directory of journal files, or one such file
    db: PathBuf,
    /// The node, such as '^Account(1)'
    #[arg(value_name = "REF", value_parser = arguments::reference)]
    key: Key,
    /// Leave out the node's descendants
    #[arg(long)]
    only_node: bool,
    /// List each value that a kill removed
    #[arg(long)]
    each_killed_node: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
}

pub fn run(args: Args) -> Result<()> {
    let journal = Journal::open(&args.db)?;
    let filter = args.filters.to_filter(&journal)?;
    let history = |key: &Key| {
        let history = journal.history(key, &filter).only_node(args.only_node);
        history.each_killed_node(args.each_killed_node)
    };
    let mut changes = history(&args.key).peekable();
    let bar = progress::waiting("reading the journal");
    let near = table_key::as_in_a_table(&args.key)
        .filter(|row| !args.json && changes.peek().is_none() && history(row).next().is_some());
    drop(bar);
    let heading = row(["ID", "TIME", "OUTCOME", "CONN", "WHO", "CHANGE"]);
    let if_empty = format!(
        "found no change to {} in the journal that is kept{}",
        args.key,
        table_key::hint(near)
    );
    Listing { heading, to_row, to_json, if_empty }.print(changes, args.json)
}

fn row<T: std::fmt::Display>([id, time, outcome, connection, who, change]: [T; 6]) -> String {
    format!("{id:>12}  {time:23}  {outcome:11}  {connection:>5}  {who:32}  {change}")
}

fn to_row(change: &Change, zone: &TimeZone) -> String {
    row([
        change.transaction.unwrap_or(change.address).to_string(),
        render::local(change.time, zone),
        change.outcome.to_string(),
        change.connection.to_string(),
        render::who(change.who.as_ref()),
        format!("{:<5} {}", change.kind, describe(change)),
    ])
}

fn describe(change: &Change) -> String {
    let (key, old) = (&change.key, change.old.as_deref());
    let update = render::update(key, old, change.new.as_deref(), change.bit);
    let is_one_value = change.nodes == 1 && old.is_some();
    let nodes = text::count(change.nodes, "node");
    let what = match (change.kind, &change.ancestor) {
        (Kind::NotJournaled, _) => format!("{key} had updates that were not journaled"),
        (Kind::Kill, Some(ancestor)) if is_one_value => format!("{ancestor}, and with it {update}"),
        (Kind::Kill, Some(ancestor)) => format!("{ancestor}, and with it {nodes} in {update}"),
        (Kind::Kill | Kind::KillDescendant, _) if !is_one_value => format!("{update}  ({nodes})"),
        _ => update,
    };
    let notes = [
        (change.is_increment, "  (increment)"),
        (change.is_compensation, "  (a rollback, over another's update)"),
        (change.is_begin_missing, "  (its transaction began before these records)"),
    ];
    notes.iter().filter(|(applies, _)| *applies).fold(what, |what, (_, note)| what + note)
}

fn to_json(change: &Change) -> Value {
    let mut object = json!({
        "address": change.address.get(),
        "time": render::utc(change.time),
        "type": change.kind.name(),
        "txn": change.transaction.map(|id| id.get()),
        "level": change.level,
        "outcome": change.outcome.name(),
        "undo": change.undo_id().map(|id| id.get()),
        "ref": change.key.to_string(),
        "ancestor": change.ancestor.as_ref().map(Key::to_string),
        "nodes": change.nodes,
    });
    render::add_values(&mut object, change.old.as_deref(), change.new.as_deref(), change.bit);
    object["compensation"] = change.is_compensation.into();
    object["increment"] = change.is_increment.into();
    object["connection"] = change.connection.get().into();
    render::add_who(&mut object, change.who.as_ref());
    object
}
