//! What becomes of an open transaction when the shell ends.

use std::time::Duration;

use anyhow::Result;
use tlevel::Connection;

use super::input::{Input, Reply};
use crate::{output, text};

const PATIENCE: Duration = Duration::from_secs(10);
const QUESTION: &str = "Commit or roll back? [c/R] ";

/// Commits an open transaction if the user says so. False if they would rather stay.
pub fn settle(connection: &mut Connection, input: &Input) -> Result<bool> {
    if connection.tlevel() == 0 || !input.is_terminal() {
        return Ok(true);
    }
    output::to_stderr(format_args!(
        "A transaction is open. It will be rolled back in {} seconds; Ctrl-C returns to it.",
        PATIENCE.as_secs()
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
