//! Which other processes depend on an owner.
//!
//! A shell that is leaving must not cut off a command that has only just attached. So each makes a
//! connection before it looks for the other's, and at least one of them sees the other.

use std::process;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use tlevel::{Connection, ConnectionInfo, Database, Error};
use tlevel_formats::text;

use crate::console::output;

const LEAVING: &str = "tlevel shell, leaving";

/// The connection that [`enter`] made, until the command takes it for its work.
static FIRST: Mutex<Option<Connection>> = Mutex::new(None);

/// Makes this process known to the owner. False if that is leaving, or has left.
pub fn enter(db: &Database) -> bool {
    let mut connection = db.connect();
    connection.set_label("tlevel");
    let stays = db.connections().is_ok_and(|all| all.iter().all(|other| other.label != LEAVING));
    // An owner that is closing still lists connections, but refuses their calls.
    // One that has no room refuses the command's own call too, which then says so.
    let is_in = stays && matches!(connection.unlock_all(), Ok(()) | Err(Error::Protocol(_)));
    *FIRST.lock().unwrap_or_else(PoisonError::into_inner) = is_in.then_some(connection);
    is_in
}

/// The connection that [`enter`] made, once.
pub fn take_first() -> Option<Connection> {
    FIRST.lock().unwrap_or_else(PoisonError::into_inner).take()
}

/// Turns newcomers away for as long as the result is kept, unless someone depends on this owner.
pub fn leave(db: &Database) -> Result<Option<Connection>> {
    let mut sign = db.connect();
    sign.set_label(LEAVING);
    Ok(dependants(db)?.is_none().then_some(sign))
}

/// The other processes that closing `db` would cut off, in words. `None` if there are none.
pub fn dependants(db: &Database) -> Result<Option<String>> {
    let mut others = if db.is_attached() { Vec::new() } else { db.connections()? };
    others.retain(|other| other.process != process::id() && other.pending_rollback.is_none());
    let names = Vec::from_iter(others.iter().map(who)).join(", ");
    let count = text::count(others.len() as u64, "other connection");
    Ok((!others.is_empty()).then(|| format!("{count} ({names})")))
}

/// For an owner that is about to close.
pub fn tell_cut_off(db: &Database) -> Result<()> {
    if let Some(others) = dependants(db)? {
        output::notice(format_args!("cutting off {others}; open transactions are rolled back"));
    }
    Ok(())
}

/// The user, process and label of a connection.
pub fn who(ConnectionInfo { user, process, label, .. }: &ConnectionInfo) -> String {
    text::printable(format!("{user}[{process}] {label}").trim_end())
}
