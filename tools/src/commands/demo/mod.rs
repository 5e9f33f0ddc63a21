//! `tlevel demo`

mod bank;
pub mod teller;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use tlevel::journal::{Item, Journal, Kind, Record};
use tlevel::{Address, Options};
use tlevel_formats::text;

use self::bank::Finding;
use self::teller::UNFINISHED;
use super::journal::render::Table;
use crate::console::output::say;
use crate::database::Opener;

/// Kill a process in the middle of a bank transfer, recover, and check the books
///
/// It works in a temporary directory, which it removes. The exit status is 1 if a check fails.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel demo")]
pub struct Args {}

pub fn run(opener: &Opener) -> Result<()> {
    let directory = tempfile::Builder::new().prefix("tlevel-demo-").tempdir();
    let directory = directory.context("cannot make a temporary directory; set TMPDIR")?;
    let findings = crash_and_recover(&directory.path().join("bank.db"), &opener.options())?;
    directory.close().context("cannot remove the temporary directory")?;
    say("\n4. The checks:")?;
    for (claim, holds) in &findings {
        say(format_args!("   {:<6} {claim}", if *holds { "ok" } else { "FAILED" }))?;
    }
    let failed = findings.iter().filter(|(_, holds)| !holds).count() as u64;
    ensure!(failed == 0, "{} failed", text::count(failed, "check"));
    Ok(())
}

fn crash_and_recover(path: &Path, options: &Options) -> Result<Vec<Finding>> {
    let (process, acknowledged) = teller::start_and_kill(path)?;
    let number = UNFINISHED.0;
    say(format_args!(
        "1. Process {process} finished {} transfers between {} accounts, and was killed (SIGKILL) in\n   \
         the middle of another, #{number}: its money had left one account and reached no other.\n   \
         The journal ends with that transfer, and one that another connection committed:",
        acknowledged.len(),
        bank::ACCOUNTS,
    ))?;
    let plan = options.preview_recovery(path)?.context("the database needs no recovery")?;
    let open = plan.rolled_back.first().context("no transaction was left open")?.transaction;
    let mut table = Table::new();
    let tail = show_journal(path, open, &mut table, |record| {
        record.is_update() && record.transaction() == Some(open)
    })?;
    let data = fs::read(path.join("data")).context("cannot read the data file")?;
    let reached_data_file = tail.is_some_and(|last_update| last_update < plan.from)
        && memchr::memmem::find(&data, UNFINISHED.memo().as_bytes()).is_some();

    let db = options.open(path)?;
    let report = db.recovery().context("the database was not recovered")?;
    say("\n2. Opening the database recovers it:")?;
    report.to_string().lines().try_for_each(|line| say(format_args!("   {line}")))?;
    say("\n3. The recovery has journaled its undo, and an RT record:")?;
    let rollback = show_journal(path, report.to, &mut table, |record| {
        record.kind() == Kind::Rollback && record.transaction() == Some(open)
    })?;

    let mut findings = vec![(
        format!("transfer #{number}'s updates were in the data file before the recovery"),
        reached_data_file,
    )];
    findings.extend(bank::audit(&db, &acknowledged, UNFINISHED)?);
    findings.push((format!("transaction {open} has its RT record"), rollback.is_some()));
    findings.push(("every page of the data file is sound".into(), db.check()?.is_clean()));
    db.close()?;
    Ok(findings)
}

/// Prints the records from `start` on, and returns the address of the last one that is `sought`.
fn show_journal(
    db: &Path,
    start: Address,
    table: &mut Table,
    sought: impl Fn(&Record<'_>) -> bool,
) -> Result<Option<Address>> {
    let mut reader = Journal::open(db)?.read_from(start)?;
    let (mut rows, mut found) = (Vec::new(), None);
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Record(record) => {
                table.write(&mut rows, &record)?;
                found = sought(&record).then(|| record.address()).or(found);
            }
            Item::Gap(gap) => anyhow::bail!("{gap}"),
        }
    }
    say(String::from_utf8_lossy(&rows).trim_end())?;
    Ok(found)
}
