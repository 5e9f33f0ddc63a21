//! The parts that several operators' reports share, as text and as JSON.

use indicatif::HumanBytes;
use serde_json::{Value, json};
use tlevel::{Hold, JournalFile, Keeper, Key, Parent, Timestamp, TransactionInfo};
pub use tlevel_formats::text::path;
use tlevel_formats::{json, text, zone};

use super::journal::render::instant;
use crate::console::output;

/// To the millisecond, in the local zone.
pub fn time(time: Timestamp) -> String {
    zone::show(instant(time), &zone::shown(), true)
}

pub fn time_json(time: Timestamp) -> Value {
    format!("{:.6}", instant(time)).into()
}

pub fn parent_json(parent: &Parent) -> Value {
    json!({ "id": parent.id.to_string(), "address": parent.address.get() })
}

pub fn transaction(open: &TransactionInfo) -> String {
    let TransactionInfo { id, connection, process, .. } = open;
    let label = if open.label.is_empty() { String::new() } else { format!(", {:?}", open.label) };
    let since = open.began.map_or(String::new(), |began| format!(", open since {}", time(began)));
    let user = text::printable(&open.user);
    format!("transaction {id} of connection {connection} ({user}, process {process}{label}){since}")
}

pub fn transaction_json(open: &TransactionInfo) -> Value {
    json!({
        "txn": open.id.get(),
        "began": open.began.map(time_json),
        "connection": open.connection.get(),
        "process": open.process,
        "user": open.user,
        "label": open.label,
    })
}

/// A keeper's name in JSON, and in words.
fn names(keeper: &Keeper) -> (&'static str, &'static str) {
    match keeper {
        Keeper::Recovery => ("recovery", "recovery"),
        Keeper::Transaction(_) => ("transaction", "a transaction that has just ended"),
        Keeper::Snapshot => ("snapshot", "a snapshot"),
        Keeper::RunningBackup => ("running_backup", "a running backup"),
        Keeper::LastBackup => ("last_backup", "the last backup"),
        Keeper::SizeSetting => ("keep_journal_size", "keep_journal_size"),
        Keeper::TimeSetting => ("keep_journal_time", "keep_journal_time"),
        Keeper::TooRecent => ("too_recent", "--before"),
        Keeper::Hold => ("hold", "a hold"),
        _ => ("other", "something else"),
    }
}

/// All that keeps a file, with who is behind each transaction.
pub fn keepers(file: &JournalFile, open: &[TransactionInfo]) -> String {
    let words = |keeper: &Keeper| {
        let known = open.iter().find(|open| *keeper == Keeper::Transaction(open.id));
        known.map_or_else(|| names(keeper).1.to_owned(), transaction)
    };
    Vec::from_iter(file.kept_by.iter().map(words)).join("; ")
}

pub fn file_json(file: &JournalFile) -> Value {
    let keeper = |keeper: &Keeper| match keeper {
        Keeper::Transaction(id) => json!({ "reason": names(keeper).0, "txn": id.get() }),
        _ => json!({ "reason": names(keeper).0 }),
    };
    json!({
        "number": file.number,
        "file": json::path(&file.path),
        "bytes": file.bytes,
        "kept_by": Vec::from_iter(file.kept_by.iter().map(keeper)),
    })
}

pub fn hold(hold: &Hold) -> String {
    let lost = if hold.is_lost { ", and lost: the journal there has been purged" } else { "" };
    let (name, lag) = (text::printable(&hold.name), HumanBytes(hold.lag_bytes));
    format!("{name}: {lag} behind, set at {}{lost}", time(hold.time))
}

pub fn hold_json(hold: &Hold) -> Value {
    json!({
        "name": hold.name,
        "position": hold.position.to_string(),
        "time": time_json(hold.time),
        "lag_bytes": hold.lag_bytes,
        "lost": hold.is_lost,
    })
}

/// Prints the `things` in a running database. `None` stands for one that nobody has open.
pub fn list<T>(
    listed: Option<Vec<T>>,
    things: &str,
    json: bool,
    heading: String,
    to_row: impl Fn(&T) -> String,
    to_json: fn(&T) -> Value,
) -> anyhow::Result<()> {
    match listed {
        None => output::notice(format_args!("no {things}: no process has the database open")),
        Some(all) if json => all.iter().try_for_each(|one| output::say_json(&to_json(one)))?,
        Some(all) if all.is_empty() => output::notice(format_args!("no {things}")),
        Some(all) => {
            [heading].into_iter().chain(all.iter().map(to_row)).try_for_each(output::say)?
        }
    }
    Ok(())
}

pub fn keys_json(keys: &[Key]) -> Value {
    keys.iter().map(ToString::to_string).collect()
}

pub fn dropped_index(index: &Key, dry_run: bool) -> String {
    let dropped = if dry_run { "would drop" } else { "dropped" };
    format!("{dropped} the index {index}; its table's next write builds it again")
}

/// A time, and how long ago that was.
pub fn time_and_age(moment: Timestamp) -> String {
    match std::time::SystemTime::from(moment).elapsed() {
        Ok(age) => format!("{}, {} ago", time(moment), indicatif::HumanDuration(age)),
        Err(_) => format!("{}, which this machine's clock has yet to reach", time(moment)),
    }
}
