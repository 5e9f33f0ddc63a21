//! `tlevel health`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use serde_json::json;
use tlevel::{Finding, FindingKind, HealthLimits};
use tlevel_formats::text;

use crate::arguments;
use crate::console::failure::Status;
use crate::console::output;
use crate::database::{self, Opener};

/// An owner that is starting gets this long to serve. Then the files have to do.
const PATIENCE: Duration = Duration::from_millis(300);

/// Say whether a database is well, and what to do if it is not
///
/// The exit status is 0 if it is well, 4 for damage, 3 for a ROLLFAIL, and 1 for anything else that needs
/// attention. It reports the damage that has been met; `tlevel check` searches for more. It works on a
/// database that is served or closed, and never keeps a program from opening it. A limit of 0 is no limit.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel health bank.db
  tlevel health bank.db --backup-age 26h --min-free 10G --json
  tlevel health bank.db --acknowledge")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// How old the last backup may be [default: 2d]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    backup_age: Option<Duration>,
    /// How long a transaction may stay open [default: 15m]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    transaction_age: Option<Duration>,
    /// How long a hold that is behind may stand still [default: 1h]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    hold_age: Option<Duration>,
    /// How far the archive, or a standby, may be behind [default: 1m]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    archive_lag: Option<Duration>,
    /// How much disk space must be free [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = arguments::size)]
    min_free: Option<u64>,
    /// First forget the damage and the ROLLFAILs that have been met. It mends nothing
    #[arg(long)]
    acknowledge: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Args {
    fn limits(&self) -> HealthLimits {
        let mut limits =
            self.backup_age.into_iter().fold(HealthLimits::new(), HealthLimits::backup_age);
        limits = self.transaction_age.into_iter().fold(limits, HealthLimits::transaction_age);
        limits = self.hold_age.into_iter().fold(limits, HealthLimits::hold_age);
        limits = self.archive_lag.into_iter().fold(limits, HealthLimits::archive_lag);
        self.min_free.into_iter().fold(limits, HealthLimits::min_free_bytes)
    }
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    if database::is_backup(&args.db) {
        anyhow::bail!(
            "{} is a backup; `tlevel check` says whether it can be restored",
            text::path(&args.db)
        );
    }
    if args.acknowledge {
        opener.with_journal_kept(&args.db, |db| Ok(db.acknowledge_incidents()?))?;
    }
    let options = opener.options().owner_timeout(opener.wait).wait(opener.wait.min(PATIENCE));
    let health = options.health(&args.db, &args.limits());
    let health = health.map_err(|error| database::advise(error, &args.db, false))?;
    let (db, findings) =
        (text::shell_word(&args.db.to_string_lossy()).to_string(), &health.findings);
    let (verdict, status) = match findings.first().map(|worst| worst.kind) {
        None => ("well", None),
        Some(FindingKind::DamagedData | FindingKind::DamagedFile) => {
            ("damaged", Some(Status::Damage))
        }
        Some(FindingKind::RollFail) => ("rollfail", Some(Status::RollFail)),
        Some(_) => ("attention", Some(Status::Failed)),
    };
    let printed = match args.json {
        true => output::say_json(&json!({
            "verdict": verdict,
            "partial": health.is_partial,
            "findings": Vec::from_iter(findings.iter().map(|it| json!({
                "kind": it.kind.name(),
                "description": it.description,
                "advice": advice(it.kind, &db),
            }))),
        })),
        false if findings.is_empty() => output::say(verdict),
        false => output::say(table(findings, &db)),
    };
    if health.is_partial {
        output::notice("its owner does not serve it, so only its files were looked at");
    }
    let Some(status) = status else { return Ok(printed?) };
    // The status matters more than a reader that has gone.
    printed.or_else(|error| if output::stdout_is_closed() { Ok(()) } else { Err(error) })?;
    Err(status.error(format!(
        "the database is not well: {}",
        text::count(findings.len() as u64, "finding")
    )))
}

fn table(findings: &[Finding], db: &str) -> String {
    let mut lines = Vec::new();
    for alike in findings.chunk_by(|one, next| one.kind == next.kind) {
        lines.extend(
            alike
                .iter()
                .map(|it| format!("{}: {}", it.kind.name(), text::printable(&it.description))),
        );
        lines.push(format!("  {}", advice(alike[0].kind, db)));
    }
    lines.join("\n")
}

fn advice(kind: FindingKind, db: &str) -> String {
    match kind {
        FindingKind::DamagedData => {
            format!("stop its owner, and run `tlevel repair {db} --backup BACKUP`")
        }
        FindingKind::DamagedFile => format!(
            "see `tlevel journal verify {db}` and `tlevel recover {db} --dry-run`; once it opens, take a new \
             backup and run `tlevel health {db} --acknowledge`"
        ),
        FindingKind::RollFail => format!(
            "look over the globals that are in doubt; end a frozen transaction with `tlevel journal give-up {db} \
             TXN`, or a crashed one with `tlevel recover {db} --accept-rollfail`; then run `tlevel health {db} --acknowledge`"
        ),
        FindingKind::Stopped => "mend the cause, and restart its owner, which recovers it".into(),
        FindingKind::Fenced => format!(
            "send its users to the new primary; `tlevel journal dump {db}` still lists what it never shipped"
        ),
        FindingKind::ArchiveLag => {
            format!(
                "see that `tlevel archive ship` or `tlevel standby` runs for {db}, and can reach the store"
            )
        }
        FindingKind::Crashed => format!("start its owner again, or run `tlevel recover {db}`"),
        FindingKind::LowSpace => {
            format!("make room, or run `tlevel journal purge {db} --all` and `tlevel compact {db}`")
        }
        FindingKind::JournalingOff => format!(
            "run `tlevel journal start {db}` or `tlevel config {db} journal_state on`, and take a new backup"
        ),
        FindingKind::OldTransaction => {
            format!("have its program end it, or run `tlevel terminate {db} CONNECTION`")
        }
        FindingKind::LaggingHold => {
            format!("start its follower, or run `tlevel journal hold {db} NAME --drop`")
        }
        FindingKind::BackupOverdue => format!("run `tlevel backup {db} DEST`"),
        _ => "see messages.log".into(),
    }
}
