//! `tlevel connections`

use std::fmt::Display;
use std::path::PathBuf;
use std::process;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::{Address, ConnectionInfo};

use super::describe;
use crate::database::{Opener, presence};

/// List the connections to a running database, with their processes and transactions
///
/// TXN is a transaction that has updated something. A connection whose process has gone stays in the
/// list for as long as its rollback is pending.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel connections bank.db
  tlevel connections bank.db --json")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let mut listed = opener.with_running(&args.db, |db| Ok(db.connections()?))?;
    if let Some(all) = &mut listed {
        all.retain(|connection| connection.process != process::id());
    }
    let heading = row(["CONN", "LEVEL", "TXN", "WHO"]);
    describe::list(listed, "connections", args.json, heading, to_row, to_json)
}

fn row<T: Display>([id, level, transaction, who]: [T; 4]) -> String {
    format!("{id:>6}  {level:>5}  {transaction:>12}  {who}")
}

fn to_row(connection: &ConnectionInfo) -> String {
    let pending = connection.pending_rollback.as_ref();
    row([
        connection.id.to_string(),
        connection.level.to_string(),
        connection.transaction.map_or("-".into(), |id| id.to_string()),
        presence::who(connection) + &pending.map_or(String::new(), |why| format!("  ({why})")),
    ])
}

pub fn to_json(connection: &ConnectionInfo) -> Value {
    json!({
        "connection": connection.id.get(),
        "process": connection.process,
        "user": connection.user,
        "label": connection.label,
        "level": connection.level,
        "txn": connection.transaction.map(Address::get),
        "pending_rollback": connection.pending_rollback.as_ref().map(ToString::to_string),
    })
}
