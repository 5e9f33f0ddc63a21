//! Keeps a shell that is leaving from cutting off a command that has only just attached.
//!
//! Each makes a connection before it looks for the other's, so at least one of them sees the other.

use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use tlevel::{Connection, Database};

use crate::commands::connections;

const LEAVING: &str = "tlevel shell, leaving";

/// The connection that [`enter`] made, until the command takes it for its work.
static FIRST: Mutex<Option<Connection>> = Mutex::new(None);

/// Makes this process known to the owner. False if that is leaving, or has left.
pub fn enter(db: &Database) -> bool {
    let mut connection = db.connect();
    connection.set_label("tlevel");
    let stays = db.connections().is_ok_and(|all| all.iter().all(|other| other.label != LEAVING));
    // An owner that is closing still lists connections, but refuses their calls.
    let is_in = stays && connection.unlock_all().is_ok();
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
    Ok(connections::dependants(db)?.is_none().then_some(sign))
}
