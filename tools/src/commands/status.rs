//! `tlevel status`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use serde_json::{Value, json};
use tlevel::{ArchiveLink, Database, FindingKind, Incident, LastBackup, Role, Settings, Status};
use tlevel_formats::{json, text};

use super::describe;
use crate::console::output;
use crate::database::{self, MANIFEST, Opener};

/// Show a database's sizes, open transactions, journal retention and last backup
///
/// It changes nothing, and never keeps a program from opening the database.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel status bank.db
  tlevel status bank.db --json")]
pub struct Args {
    /// The database's directory, or a backup's
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let status = opener.inspect(&args.db, |options| options.status(&args.db))?;
    // An owner of release 1 does not send them along.
    let ask = || opener.inspect(&args.db, |options| options.inspect(&args.db, Database::settings));
    let settings = status.settings.clone().map_or_else(ask, Ok)?;
    show(&status, &settings, &args)?;
    match status.rollfails.first().filter(|_| status.needs_recovery && settings.freeze_on_error) {
        Some(failure) => Err(database::advise(failure.clone().into(), &args.db, false)),
        None => Ok(()),
    }
}

pub fn on(db: &Database, args: &Args) -> Result<()> {
    show(&db.status()?, &db.settings()?, args)
}

fn show(status: &Status, settings: &Settings, args: &Args) -> Result<()> {
    Ok(match args.json {
        true => output::say_json(&to_json(status, settings)),
        false => output::say(table(status, settings)?),
    }?)
}

fn state(status: &Status) -> &'static str {
    match status {
        Status { stopped_by: Some(_), .. } => "stopped",
        Status { is_in_use: true, .. } => "open",
        Status { needs_recovery: true, .. } => "crashed",
        _ => "closed",
    }
}

fn table(status: &Status, settings: &Settings) -> Result<String> {
    let remark = match (&status.stopped_by, status.needs_recovery) {
        (Some(cause), _) => format!(": {}", text::printable(cause)),
        (None, true) => ": it was not closed cleanly, and the next open recovers it".into(),
        (None, false) => String::new(),
    };
    let mut lines = vec![
        format!("identity      {}", status.id),
        format!("state         {}{remark}", state(status)),
    ];
    lines.extend(
        status
            .parent
            .map(|parent| format!("restored from {}, at address {}", parent.id, parent.address)),
    );
    let journaling = match (status.journal_stopped, settings.journal_state) {
        (true, _) => "stopped",
        (false, true) => "running",
        (false, false) => "running, but not for updates outside transactions: journal_state is off",
    };
    lines.extend([
        format!(
            "data file     {}: {}, {} free",
            HumanBytes(status.data_bytes),
            text::count(status.pages, "page"),
            HumanCount(status.free_pages)
        ),
        format!(
            "journal       {}: {} in {}",
            HumanBytes(status.journal_bytes),
            text::count(status.journal_files, "file"),
            describe::path(&status.journal_directory)
        ),
        format!("addresses     {} to {}", status.first_address, status.last_address),
        format!(
            "checkpoint    address {}, at {}",
            status.checkpoint_address,
            describe::time(status.checkpoint_time)
        ),
        format!("journaling    {journaling}"),
        format!("transactions  {} open", status.open_transactions.len()),
    ]);
    let open = &status.open_transactions;
    lines.extend(open.iter().map(|open| format!("              {}", describe::transaction(open))));
    lines.push(format!("retention     {}", retention(settings)?));
    lines.extend(status.oldest_journal_file.iter().map(|file| match file.kept_by.is_empty() {
        true => format!("oldest file   {:06}, due to be purged", file.number),
        false => {
            format!("oldest file   {:06}, kept for {}", file.number, describe::keepers(file, open))
        }
    }));
    lines.extend(status.holds.iter().map(|hold| format!("hold          {}", describe::hold(hold))));
    lines.extend(status.archive.iter().map(archive));
    lines.push(status.last_backup.as_ref().map_or("last backup   none".into(), backup));
    lines.push(format!(
        "disk space    {} free for the data file, {} for the journal",
        HumanBytes(status.data_disk_free_bytes),
        HumanBytes(status.journal_disk_free_bytes)
    ));
    lines.extend(status.rollfails.iter().map(|failure| format!("pending       {failure}")));
    lines.extend(status.incidents.iter().map(|it| {
        format!(
            "incident      at {}: {}",
            describe::time(it.time),
            text::printable(&it.description)
        )
    }));
    Ok(lines.join("\n"))
}

fn retention(settings: &Settings) -> Result<String> {
    let mut rules = vec![format!("the newest {}", settings.get("keep_journal_size")?)];
    if !settings.keep_journal_time.is_zero() {
        rules.push(format!("the last {}", settings.get("keep_journal_time")?));
    }
    rules.extend(settings.keep_journal_since_backup.then(|| "all since the last backup".into()));
    Ok(rules.join(", and "))
}

fn archive(link: &ArchiveLink) -> String {
    let (url, term, seconds) = (text::printable(&link.url), link.term, link.lag.as_secs_f64());
    let (role, work) = match link.role {
        Role::Standby => ("a standby", "following"),
        Role::Fenced => ("fenced, once the primary", "shipping"),
        _ => ("the primary", "shipping"),
    };
    let work = format!("{}{work}", if link.is_running { "" } else { "not " });
    let progress = match link.role {
        Role::Standby if link.delay.is_zero() => {
            format!("at address {}, {seconds:.1} s behind", link.address)
        }
        Role::Standby => format!(
            "at address {}, {seconds:.1} s behind, with a delay of {} s",
            link.address,
            link.delay.as_secs()
        ),
        _ if link.address.get() == 0 => "it has no base yet".into(),
        _ if link.lag_bytes == 0 => "it has everything".into(),
        _ => format!(
            "it is at address {}, {} and {seconds:.1} s behind",
            link.address,
            HumanBytes(link.lag_bytes)
        ),
    };
    let problem =
        link.problem.as_ref().map(|it| format!("\n              {}", text::printable(it)));
    format!(
        "archive       {url}: {role} in term {term}\n              {work}; {progress}{}",
        problem.unwrap_or_default()
    )
}

fn backup(last: &LastBackup) -> String {
    let (path, time) = (describe::path(&last.path), describe::time(last.time));
    let (from, to) = (last.address, last.restorable_to);
    // An empty directory may stay behind, as a mount point does.
    if last.path.join(MANIFEST).try_exists().is_ok_and(|is| !is) {
        return format!(
            "last backup   {path}, at {time}; it is no longer there\n\
             restorable    nothing, unless that backup was moved: then addresses {from} to {to}"
        );
    }
    let range = match last.is_chain_whole {
        _ if last.meets_unjournaled => {
            format!("addresses {from} to {to}: updates were then made without the journal")
        }
        true => format!("addresses {from} to {to}: from then until now"),
        false if from == to => "only that moment: the journal after it is gone".into(),
        false => format!("addresses {from} to {to}: the journal has a break after that"),
    };
    format!("last backup   {path}, at {time}\nrestorable    {range}")
}

pub fn to_json(status: &Status, settings: &Settings) -> Value {
    let incident = |it: &Incident| {
        let kind = FindingKind::from(it.kind).name();
        json!({ "time": describe::time_json(it.time), "kind": kind, "description": it.description })
    };
    json!({
        "id": status.id.to_string(),
        "parent": status.parent.as_ref().map(describe::parent_json),
        "state": state(status),
        "stopped_by": status.stopped_by,
        "rollfails": Vec::from_iter(status.rollfails.iter().map(super::recover::failed)),
        "incidents": Vec::from_iter(status.incidents.iter().map(incident)),
        "data_bytes": status.data_bytes,
        "pages": status.pages,
        "free_pages": status.free_pages,
        "journal_directory": json::path(&status.journal_directory),
        "journal_files": status.journal_files,
        "journal_bytes": status.journal_bytes,
        "first_address": status.first_address.get(),
        "last_address": status.last_address.get(),
        "checkpoint_address": status.checkpoint_address.get(),
        "checkpoint_time": describe::time_json(status.checkpoint_time),
        "journal_stopped": status.journal_stopped,
        "journal_state": settings.journal_state,
        "open_transactions": Vec::from_iter(status.open_transactions.iter().map(describe::transaction_json)),
        "retention": {
            "bytes": settings.keep_journal_size,
            "seconds": settings.keep_journal_time.as_secs(),
            "since_backup": settings.keep_journal_since_backup,
        },
        "oldest_journal_file": status.oldest_journal_file.as_ref().map(describe::file_json),
        "holds": Vec::from_iter(status.holds.iter().map(describe::hold_json)),
        "archive": status.archive.as_ref().map(|link| json!({
            "url": link.url,
            "role": link.role.name(),
            "term": link.term,
            "running": link.is_running,
            "address": link.address.get(),
            "lag_bytes": link.lag_bytes,
            "lag_seconds": link.lag.as_secs_f64(),
            "delay_seconds": link.delay.as_secs_f64(),
            "problem": link.problem,
        })),
        "last_backup": status.last_backup.as_ref().map(|last| json!({
            "path": json::path(&last.path),
            "time": describe::time_json(last.time),
            "address": last.address.get(),
            "restorable_to": last.restorable_to.get(),
            "chain_whole": last.is_chain_whole,
            "meets_unjournaled": last.meets_unjournaled,
        })),
        "data_disk_free_bytes": status.data_disk_free_bytes,
        "journal_disk_free_bytes": status.journal_disk_free_bytes,
    })
}
