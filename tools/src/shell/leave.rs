//! What becomes of an open transaction, and of the processes that it serves, when the shell ends.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use tlevel::{Connection, Database};
use tlevel_formats::text;

use super::input::{Input, Reply};
use crate::console::output;
use crate::database::{presence, waiting};

const PATIENCE: Duration = Duration::from_secs(10);
const QUESTION: &str = "Commit or roll back? [c/R] ";

/// Asks before the shell takes the database away from other processes. False to stay.
pub fn may_cut_off(db: &Database, input: &Input) -> Result<bool> {
    let Some(others) = presence::dependants(db)?.filter(|_| input.is_terminal()) else {
        return Ok(true);
    };
    output::to_stderr(format_args!("This shell serves the database. Leaving cuts off {others}."));
    Ok(match input.read("Leave anyway? [y/N] ", None)? {
        Reply::Text(answer) => matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"),
        Reply::Cancelled => false,
        Reply::End | Reply::Silence => true,
    })
}

/// With nobody to ask, gives the processes that it serves time to finish. Then names those left.
///
/// The result keeps newcomers from attaching until the database is closed.
pub fn see_others_out(db: &Database, input: &Input, limit: Duration) -> Result<Option<Connection>> {
    let (start, mut has_told) = (Instant::now(), false);
    while !db.is_attached() {
        if let Some(sign) = presence::leave(db)? {
            return Ok(Some(sign));
        }
        if input.is_terminal() || input.is_stopping() || start.elapsed() >= limit {
            presence::tell_cut_off(db)?;
            break;
        }
        if start.elapsed() >= waiting::UNNOTICED
            && let Some(others) = presence::dependants(db)?
            && !std::mem::replace(&mut has_told, true)
        {
            output::notice(format_args!("still serving {others}, for up to {limit:?}"));
        }
        thread::sleep(waiting::POLL);
    }
    Ok(None)
}

/// Commits an open transaction if the user says so. False if they would rather stay.
pub fn settle(connection: &mut Connection, input: &Input, may_stay: bool) -> Result<bool> {
    if connection.tlevel() == 0 || !input.is_terminal() {
        return Ok(true);
    }
    output::to_stderr(format_args!(
        "A transaction is open. It will be rolled back in {} seconds{}.",
        PATIENCE.as_secs(),
        if may_stay { "; Ctrl-C returns to it" } else { "" }
    ));
    loop {
        let answer = match input.read(QUESTION, Some(PATIENCE))? {
            Reply::Text(answer) => answer.to_lowercase(),
            Reply::Cancelled => return Ok(false),
            Reply::End | Reply::Silence => return Ok(true),
        };
        match answer.trim() {
            "c" | "commit" => {
                connection.commit_all()?;
                output::notice("the transaction was committed");
                return Ok(true);
            }
            "" | "r" | "rollback" | "roll back" => return Ok(true),
            _ => output::to_stderr("Type c or r, and Enter."),
        }
    }
}

/// Rolls back whatever is open, and says so.
pub fn roll_back(connection: &mut Connection) -> Result<()> {
    let levels = connection.tlevel();
    if levels > 0 {
        connection.trollback()?;
        let levels = text::count(levels.into(), "level");
        output::notice(format_args!("the open transaction was rolled back ({levels})"));
    }
    Ok(())
}
