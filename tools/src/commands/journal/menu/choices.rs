//! The choices that have a command of their own.

use std::ffi::OsStr;

use anyhow::{Result, anyhow, bail};
use tlevel_formats::text;

use super::Menu;
use crate::arguments;
use crate::commands::{self, config, describe, journal};
use crate::console::output;

/// A command's arguments, read as from its command line.
fn parse<A: clap::Args>(options: &[String], operands: &[&OsStr]) -> Result<A> {
    let words = options.iter().map(OsStr::new).chain([OsStr::new("--")]).chain(operands.to_vec());
    let command = A::augment_args(clap::Command::new("menu").no_binary_name(true));
    let parsed = command.try_get_matches_from(words).and_then(|it| A::from_arg_matches(&it));
    parsed.map_err(|error| {
        let message = arguments::defuse(error).to_string();
        let reason = message.split("\n\n").next().unwrap_or_default();
        anyhow!("{}", reason.trim_start_matches("error: "))
    })
}

pub fn start(menu: &mut Menu<'_>) -> Result<()> {
    journal::start::on(&menu.database()?)
}

pub fn stop(menu: &mut Menu<'_>) -> Result<()> {
    let db = menu.database()?;
    if db.is_journal_stopped()? {
        return Ok(output::say("journaling is already stopped")?);
    }
    output::say("Updates made without the journal cannot be rolled back, undone or replayed.")?;
    if menu.dialog.confirm("Stop journaling?")? {
        db.stop_journal()?;
        output::say("journaling is stopped, until option 1 or until the database is closed")?;
    }
    Ok(())
}

pub fn switch(menu: &mut Menu<'_>) -> Result<()> {
    journal::switch::on(&menu.database()?, &parse(&[], &[menu.path.as_ref()])?)
}

pub fn restore(menu: &mut Menu<'_>) -> Result<()> {
    output::say("This makes a new database from a backup and this journal. Neither is changed.")?;
    // It only offers a default, and a database too ill to give one needs this choice most.
    let status = menu.database.as_ref().and_then(|db| db.status().ok());
    let last = status.and_then(|status| status.last_backup).map(|last| last.path);
    let default = last.as_ref().map_or(String::new(), |it| format!(" [{}]", describe::path(it)));
    let answer = menu.dialog.ask(&format!("Backup directory{default}?"))?;
    let Some(backup) = answer.map(Into::into).or(last) else { bail!("a restore needs a backup") };
    let Some(new) = menu.dialog.ask("Directory for the new database?")? else {
        bail!("a restore needs a new directory");
    };
    let until =
        menu.dialog.ask_option("Until which time, address or marker [the end]?", "until")?;
    let mut options = Vec::from_iter(until);
    for (question, name) in
        [("Which globals [all]?", "global"), ("Skip which transactions [none]?", "skip-txn")]
    {
        let answer = menu.dialog.ask(question)?.unwrap_or_default();
        let items = answer.split([' ', ',']).filter(|item| !item.is_empty());
        options.extend(items.map(|item| format!("--{name}={item}")));
    }
    let mut args: commands::restore::Args = parse(&options, &[backup.as_ref(), new.as_ref()])?;
    args.journal = Some(menu.path.into());
    menu.flush();
    commands::restore::run(args, menu.opener)
}

pub fn display(menu: &mut Menu<'_>) -> Result<()> {
    let global = menu.dialog.ask_option("Which global, subtree or pattern [all]?", "global")?;
    let last = match menu.dialog.ask("How many of the newest records, or all [20]?")? {
        Some(all) if all.eq_ignore_ascii_case("all") => None,
        count => Some(format!("--last={}", count.as_deref().unwrap_or("20"))),
    };
    let options = Vec::from_iter(global.into_iter().chain(last));
    menu.flush();
    journal::dump::run(parse(&options, &[menu.path.as_ref()])?)
}

pub fn purge(menu: &mut Menu<'_>) -> Result<()> {
    let db = menu.database()?;
    output::say(
        " 1) The files that the settings do not keep\n \
         2) All that neither a recovery nor the last backup needs\n \
         3) Those of them that are older than a time",
    )?;
    let scope = match menu.dialog.ask("Purge which?")?.as_deref() {
        None => return Ok(()),
        Some("1") => None,
        Some("2") => Some("--all".to_owned()),
        Some("3") => Some(format!("--before={}", menu.dialog.ask("Time?")?.unwrap_or_default())),
        Some(_) => bail!("the choices are 1 to 3"),
    };
    let mut args: journal::purge::Args = parse(scope.as_slice(), &[menu.path.as_ref()])?;
    args.dry_run = true;
    let files = journal::purge::on(&db, &args)?.removed.len() as u64;
    if files > 0 && menu.dialog.confirm(&format!("Remove {}?", text::count(files, "file")))? {
        args.dry_run = false;
        journal::purge::on(&db, &args)?;
    }
    Ok(())
}

pub fn properties(menu: &mut Menu<'_>) -> Result<()> {
    let (db, path) = (menu.database()?, menu.path.as_os_str());
    config::on(&db, &parse(&[], &[path])?)?;
    while let Some(name) = menu.dialog.ask("Change which (Enter for none)?")? {
        let question = format!("New value [{}]?", db.settings()?.get(&name)?);
        if let Some(value) = menu.dialog.ask(&question)? {
            config::on(&db, &parse(&[], &[path, name.as_ref(), value.as_ref()])?)?;
        }
    }
    Ok(())
}

pub fn status(menu: &mut Menu<'_>) -> Result<()> {
    commands::status::on(&menu.database()?, &parse(&[], &[menu.path.as_ref()])?)
}

impl Menu<'_> {
    /// Puts the newest records where a reader finds them. A database that has stopped cannot, and
    /// its journal is worth reading all the same.
    fn flush(&self) {
        if let Some(Err(error)) = self.database.as_ref().map(tlevel::Database::sync) {
            output::notice(error);
        }
    }
}
