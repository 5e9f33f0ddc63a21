//! Rollbacks that have not finished: in an open database, or in the recovery of one that stays shut.

use anyhow::Result;
use tlevel::{Database, Error, RollFailCause};
use tlevel_formats::text;

use super::Menu;
use crate::console::output;

const KEEPS_UPDATES: &str = "Its unjournaled updates will stay, as if they had been committed.";

pub fn manage(menu: &mut Menu<'_>) -> Result<()> {
    match menu.open(false) {
        Ok(db) => list_and_give_up(menu, &db),
        Err(Error::RollFail(failure)) => {
            output::say(format_args!("The database stays shut for this:\n{failure}"))?;
            output::say(KEEPS_UPDATES)?;
            if menu.dialog.confirm("Accept the ROLLFAIL, and open the database?")? {
                menu.open(true).map_err(|error| menu.advise(error))?;
                output::say("the database is open; look over the globals that are in doubt")?;
            }
            Ok(())
        }
        Err(error) => Err(menu.advise(error)),
    }
}

fn list_and_give_up(menu: &mut Menu<'_>, db: &Database) -> Result<()> {
    let (mut frozen, mut any) = (Vec::new(), false);
    for connection in db.connections()? {
        let Some(obstacle) = connection.pending_rollback else { continue };
        let who =
            format!("{}, process {} {}", connection.user, connection.process, connection.label);
        let who = text::printable(who.trim_end());
        output::say(format_args!("connection {} ({who}): {obstacle}", connection.id))?;
        any = true;
        match obstacle {
            Error::RollFail(failure) if failure.cause == RollFailCause::NotJournaled => {
                frozen.push(failure.transaction)
            }
            _ => output::say("  it is tried again by itself, and cannot be given up")?,
        }
    }
    if !any {
        output::say("no rollback is pending")?;
    }
    for transaction in frozen {
        if menu.dialog.confirm(&format!("Give up transaction {transaction}? {KEEPS_UPDATES}"))? {
            output::say(format_args!("given up: {}", db.give_up(transaction)?))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use clap::Parser;
    use tlevel::{Database, key};

    #[test]
    fn a_frozen_transaction_is_given_up_only_on_a_yes() {
        let dir = tempfile::tempdir().unwrap();
        let db = Database::open(dir.path().join("db")).unwrap();
        let mut settings = db.settings().unwrap();
        settings.freeze_on_error = true;
        db.set_settings(settings).unwrap();
        let mut conn = db.connect();
        conn.suspend_journaling();
        conn.tstart().unwrap();
        conn.set(&key!("A"), 1).unwrap();
        conn.trollback().unwrap_err();

        let opener = crate::Cli::parse_from(["tlevel", "demo"]).opener;
        for (answers, level) in [("9\n", 1), ("9\n\n", 1), ("9\nyes\n", 0)] {
            super::super::on(&db, &opener, &mut answers.as_bytes()).unwrap();
            assert_eq!(conn.tlevel(), level, "{answers:?}");
        }
    }
}
