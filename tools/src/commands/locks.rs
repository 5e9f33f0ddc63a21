//! `tlevel locks`

use std::fmt::Display;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::{ConnectionInfo, Database, LockInfo, LockKind, LockMode};

use super::describe;
use crate::database::{Opener, presence};

/// List who holds each lock in a running database, and who waits
///
/// Held locks come first, by reference, and then the waiters in order of arrival. An advisory lock
/// is a LOCK; those on a node or a subtree are a transaction's own. A deferred lock has been
/// unlocked, and goes when its transaction ends.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel locks bank.db
  tlevel locks bank.db --json")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

/// A lock, and its connection unless that has just gone.
type Entry = (LockInfo, Option<ConnectionInfo>);

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let listed = opener.with_running(&args.db, entries)?;
    let widest = listed.iter().flatten().map(|(_, owner)| who(owner).chars().count()).max();
    let width = widest.unwrap_or(0);
    let heading = row(["STATE", "MODE", "KIND", "COUNT", "CONN", "WHO", "REF"], width);
    describe::list(listed, "locks", args.json, heading, |entry| to_row(entry, width), to_json)
}

fn entries(db: &Database) -> Result<Vec<Entry>> {
    let (locks, connections) = (db.locks()?, db.connections()?);
    let owner = |id| connections.iter().find(|connection| connection.id == id).cloned();
    let owners = Vec::from_iter(locks.iter().map(|lock| owner(lock.connection)));
    Ok(locks.into_iter().zip(owners).collect())
}

fn row<T: Display>([state, mode, kind, count, id, who, key]: [T; 7], width: usize) -> String {
    format!("{state:8}  {mode:9}  {kind:8}  {count:>5}  {id:>6}  {who:width$}  {key}")
}

fn to_row((lock, owner): &Entry, width: usize) -> String {
    let [state, mode, kind] = words(lock).map(String::from);
    let key = lock.key.as_ref().map_or("the whole database".into(), ToString::to_string);
    let (count, id) = (lock.count.to_string(), lock.connection.to_string());
    row([state, mode, kind, count, id, who(owner), key], width)
}

fn to_json((lock, owner): &Entry) -> Value {
    let ([state, mode, kind], owner) = (words(lock), owner.as_ref());
    json!({
        "ref": lock.key.as_ref().map(ToString::to_string),
        "state": state,
        "mode": mode,
        "kind": kind,
        "count": lock.count,
        "connection": lock.connection.get(),
        "process": owner.map(|owner| owner.process),
        "user": owner.map(|owner| &owner.user),
        "label": owner.map(|owner| &owner.label),
    })
}

fn who(owner: &Option<ConnectionInfo>) -> String {
    owner.as_ref().map_or("gone".into(), presence::who)
}

/// Its state, mode and kind.
fn words(lock: &LockInfo) -> [&'static str; 3] {
    let state = match lock.count {
        _ if lock.waiting => "waiting",
        0 => "deferred",
        _ => "held",
    };
    let mode = if lock.mode == LockMode::Shared { "shared" } else { "exclusive" };
    let kind = match lock.kind {
        LockKind::Advisory => "advisory",
        LockKind::Node => "node",
        LockKind::Subtree => "subtree",
        _ => "other",
    };
    [state, mode, kind]
}
