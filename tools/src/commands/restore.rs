//! `tlevel restore`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::{Address, Error, RestoreOptions, RestoreRefusal, RestoreReport, Timestamp, Until};
use tlevel_archive::Archive;
use tlevel_formats::text;

use super::archive::{self, Explain};
use super::{describe, recover};
use crate::arguments;
use crate::console::failure::{Advice, Status};
use crate::console::{output, progress, warnings};
use crate::database::{self, Opener};

/// Make a new database from a backup, and bring it forward with the journal
///
/// Without --journal it holds what had committed when the backup was taken. With it, it goes on to
/// the journal's end or to --until. Transactions that are open there are rolled back. The backup and
/// the journal are only read, and the journal's database may be in use.
///
/// A journal that goes back to the database's creation needs no backup: name it in the place of one.
///
/// An archive has both, and is restored to its end or to --until. A marker there is the newest with that text.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel restore /backups/monday new.db
  tlevel restore /backups/monday new.db --journal bank.db
  tlevel restore /backups/monday new.db --journal bank.db --until 81920
  tlevel restore /backups/monday new.db --journal bank.db --until '10m ago' --global 'Account*'
  tlevel restore /backups/monday new.db --journal bank.db --skip-txn 81920
  tlevel restore bank.db/journal new.db
  tlevel restore s3://bucket/bank new.db --until '10m ago'")]
pub struct Args {
    /// The backup's directory, a whole journal's, or an archive's URL
    backup: PathBuf,
    /// The directory for the new database, which must be new or empty
    newdb: PathBuf,
    /// The original database, or a directory of its journal files
    #[arg(long, value_name = "DB_OR_DIR")]
    pub journal: Option<PathBuf>,
    /// Stop at a time, just before the record at an address, or at the first marker with this text.
    /// Write mark:TEXT for a marker that looks like a time or a number
    #[arg(long, value_name = "TIME|ADDRESS|MARK", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    until: Option<String>,
    /// Keep only the globals that match, with * and ? as wildcards. May be repeated
    #[arg(long, value_name = "GLOB", value_parser = glob)]
    global: Vec<String>,
    /// Undo this transaction or lone update after the replay. May be repeated
    #[arg(long, value_name = "ID")]
    skip_txn: Vec<u64>,
    /// Go on past updates that were made without the journal, although the result lacks them
    #[arg(long)]
    accept_unjournaled: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Checked here, since the restore would find that it matches nothing only after its replay.
fn glob(argument: &str) -> Result<String, &'static str> {
    match argument.contains('(') {
        true => Err("a restore keeps whole globals; export the subtree from the new database"),
        false => Ok(argument.into()),
    }
}

impl Args {
    fn options(&self) -> Result<RestoreOptions> {
        let mut options = RestoreOptions::new().accept_unjournaled(self.accept_unjournaled);
        options = self.journal.iter().fold(options, RestoreOptions::journal);
        if let Some(text) = &self.until {
            let journal = self.journal.as_ref().unwrap_or(&self.backup);
            let journal = Some(&**journal).filter(|_| !Archive::is_archive_url(&self.backup));
            options = options.until(arguments::stop(text, journal)?);
        }
        options = self.global.iter().fold(options, RestoreOptions::global);
        let skipped = self.skip_txn.iter().copied().map(Address::new);
        Ok(skipped.fold(options, RestoreOptions::skip_transaction))
    }
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    arguments::check_destination(&args.newdb)?;
    let options = args.options()?;
    let (report, archive_time) =
        progress::following("restoring", || restore(&args, opener, &options))?;
    let lines = table(&report, archive_time, &args);
    warnings::told(&lines);
    warnings::reworded("lacks updates that were not journaled");
    warnings::reworded("the clock was set back");
    output::done(match args.json {
        true => output::say_json(&to_json(&report, archive_time)),
        false => output::say(lines),
    })?;
    if report.torn_bytes > 0 {
        let bytes = text::count(report.torn_bytes, "byte");
        output::notice(format_args!("the journal ends in an unfinished write of {bytes}"));
    }
    if let Some(step) = report.clock_step {
        output::notice(format_args!(
            "the clock was set back around that time, so commits that are stamped later were kept; \
             check that the mistake is not among them, or restore again with --until {}",
            step.address
        ));
    }
    match report.replay.failed.len() as u64 {
        0 => Ok(()),
        failed => Err(Status::RollFail.error(format!(
            "<ROLLFAIL> {} could not be wholly rolled back\n  \
             the database is restored and usable; look over the globals that are in doubt",
            text::count(failed, "transaction")
        ))),
    }
}

/// For an archive, it also gives the time of the newest entry.
fn restore(
    args: &Args,
    opener: &Opener,
    what: &RestoreOptions,
) -> Result<(RestoreReport, Option<Timestamp>)> {
    let advise = |error| advise(error, args);
    if !Archive::is_archive_url(&args.backup) {
        return Ok((
            opener.options().restore(&args.backup, &args.newdb, what).map_err(advise)?,
            None,
        ));
    }
    let archive = archive::open(args.backup.as_os_str())?.options(opener.options());
    let restored = archive.restore(&args.newdb, what).advised(advise)?;
    Ok((restored.report, Some(restored.archive_time)))
}

fn advise(error: Error, args: &Args) -> anyhow::Error {
    let advice = match &error {
        Error::Damaged(damage) if damage.path().starts_with(&args.backup) => {
            "use another backup".to_owned()
        }
        Error::Restore(refusal) => match (&**refusal, refusal.reached()) {
            (RestoreRefusal::NotJournaled { .. }, Some(reached))
                if Archive::is_archive_url(&args.backup) =>
            {
                format!(
                    "stop there with --until {reached}, or after the next base, or go on without those updates \
                 with --accept-unjournaled"
                )
            }
            (RestoreRefusal::NotJournaled { .. }, Some(reached)) => format!(
                "use a later backup, stop there with --until {reached}, or go on without those \
                 updates with --accept-unjournaled"
            ),
            (_, Some(reached)) => {
                format!("use a later backup, or keep what came before with --until {reached}")
            }
            (RestoreRefusal::NotReached { .. }, _)
                if args.journal.is_none() && database::is_backup(&args.backup) =>
            {
                "name the original database with --journal, to go on from the backup".into()
            }
            (RestoreRefusal::NotReached { until: Until::Mark(_), .. }, _) => {
                "if that was meant as a time, write it like 2026-12-21T15:04:05 or '10m ago'".into()
            }
            (RestoreRefusal::CannotSkip { .. }, _) => {
                "restore without --skip-txn, or stop before that transaction with --until".into()
            }
            _ => return error.into(),
        },
        _ => return error.into(),
    };
    anyhow::Error::from(error).context(Advice(format!("nothing was restored; {advice}")))
}

fn names(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

fn table(report: &RestoreReport, archive_time: Option<Timestamp>, args: &Args) -> String {
    let stop = match (report.reached_end, &args.journal) {
        (false, _) if report.clock_step.is_some() => "the latest place that fits the time",
        (false, _) => "as asked",
        (true, _) if archive_time.is_some() => "the archive's end",
        (true, None) if database::is_backup(&args.backup) => "the backup's end",
        (true, _) => "the journal's end",
    };
    let (nodes, time) = (text::count(report.nodes, "node"), describe::time(report.time));
    let mut lines = vec![
        format!("restored     {nodes} to {}", describe::path(&args.newdb)),
        format!(
            "stopped at   address {}, {stop}; the last record is of {time}",
            report.parent.address
        ),
        report.replay.to_string(),
    ];
    lines.extend(
        archive_time
            .map(|time| format!("archive      last written {}", describe::time_and_age(time))),
    );
    lines.extend(report.clock_step.map(|step| {
        let (address, time) = (step.address, describe::time(step.time));
        format!(
            "clock        was set back after address {address}, which is of {time} and was kept"
        )
    }));
    let lists = [
        ("skipped", names(&report.skipped), ""),
        ("left out", names(&report.dropped), ""),
        ("in doubt", names(&report.in_doubt), ": some updates were not journaled"),
    ];
    for (title, items, remark) in lists.iter().filter(|(_, items, _)| !items.is_empty()) {
        lines.push(format!("{title:13}{}{remark}", items.join(", ")));
    }
    lines.join("\n")
}

fn to_json(report: &RestoreReport, archive_time: Option<Timestamp>) -> Value {
    json!({
        "id": report.id.to_string(),
        "parent": describe::parent_json(&report.parent),
        "time": describe::time_json(report.time),
        "archive_time": archive_time.map(describe::time_json),
        "reached_end": report.reached_end,
        "clock_step": report.clock_step.map(|step| {
            json!({ "address": step.address.get(), "time": describe::time_json(step.time) })
        }),
        "torn_bytes": report.torn_bytes,
        "nodes": report.nodes,
        "replay": recover::to_json(&report.replay),
        "skipped": Vec::from_iter(report.skipped.iter().map(|id| id.get())),
        "dropped": names(&report.dropped),
        "in_doubt": names(&report.in_doubt),
    })
}
