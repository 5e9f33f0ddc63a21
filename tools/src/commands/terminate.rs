//! `tlevel terminate`

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use tlevel::{ConnectionId, ConnectionInfo, Database, Error, RollFailCause};
use tlevel_formats::text;

use super::connections;
use crate::console::failure::Advice;
use crate::console::output;
use crate::database::{Opener, presence};

/// End a connection to a running database: roll its transaction back and free its locks
///
/// Its process goes on, and gets an error from each later call on that connection. The exit status
/// is 3 if the rollback ends in a ROLLFAIL.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel locks bank.db    find who is in the way
  tlevel terminate bank.db 12")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The connection's number, as `tlevel connections` lists it
    id: u64,
    /// Print the connection as it was, in one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let id = ConnectionId::new(args.id);
    let ended = opener
        .with_running(&args.db, |db| terminate(db, id).map_err(|error| advise(error, &args)))?
        .with_context(|| {
            format!("there is no connection {id}: no process has the database open")
        })?;
    if args.json {
        return Ok(output::done(output::say_json(&connections::to_json(&ended)))?);
    }
    let undone = ended.transaction.map(|id| format!(", and rolled back transaction {id}"));
    let (who, undone) = (presence::who(&ended), undone.unwrap_or_default());
    Ok(output::done(output::say(format_args!("terminated connection {id} ({who}){undone}")))?)
}

fn terminate(db: &Database, id: ConnectionId) -> Result<ConnectionInfo, Error> {
    let find = || db.connections().map(|all| all.into_iter().find(|it| it.id == id));
    let before = find()?.ok_or(Error::NoSuchConnection(id))?;
    db.terminate(id)?;
    // One that had ended already may still be stuck in its rollback, with its locks.
    find()?.and_then(|after| after.pending_rollback).map_or(Ok(before), Err)
}

fn advise(error: Error, args: &Args) -> anyhow::Error {
    let db = text::shell_word(&args.db.to_string_lossy());
    let advice = match &error {
        Error::NoSuchConnection(_) => format!("`tlevel connections {db}` lists them"),
        Error::RollFail(failure)
            if failure.open && failure.cause == RollFailCause::NotJournaled =>
        {
            format!("`tlevel journal give-up {db} {}` frees its locks", failure.transaction)
        }
        Error::RollFail(_) => "the connection is terminated all the same".to_owned(),
        _ => return error.into(),
    };
    anyhow!(error).context(Advice(advice))
}
