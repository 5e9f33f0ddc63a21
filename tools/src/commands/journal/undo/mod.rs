//! `tlevel journal undo`

mod report;

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tlevel::journal::Journal;
use tlevel::{
    Address, CannotUndo, ConnectionId, Database, Error, Key, Progress, UndoChoice, UndoObstacle,
    UndoOptions,
};
use tlevel_formats::text;

use self::report::Printer;
use crate::arguments;
use crate::arguments::when::{WHEN_HELP, WhenArgument};
use crate::commands::past;
use crate::console::failure::{Advice, Status};
use crate::console::output;
use crate::console::progress::Watcher;
use crate::database::Opener;
use crate::database::waiting::Patient;

/// Take back committed transactions, or lone updates such as a KILL
///
/// One new transaction gives each node the value that it had before, newest first. It refuses, and
/// changes nothing, if a node no longer holds what an old one left in it. The undo is in the journal
/// under the label "undo of ...", and can be undone in its turn. What is already undone is left out.
#[derive(clap::Args)]
#[command(after_help = format!("{WHEN_HELP}

Examples:
  tlevel journal history bank.db '^Account(1)'    find the transaction
  tlevel journal undo bank.db 81920 --dry-run
  tlevel journal undo bank.db 81920
  tlevel journal undo bank.db --label fees --since deploy --sums ^Balance
  tlevel journal undo bank.db --connection 12 --skip-conflicts"))]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Ids of transactions, or addresses of updates made outside a transaction
    #[arg(value_name = "TXN", value_parser = id, required_unless_present_any = ["connection", "label", "since", "until"])]
    targets: Vec<u64>,
    /// What these connections committed, such as 3,7
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    connection: Vec<u64>,
    /// What was committed under exactly this label. May be repeated
    #[arg(long, value_name = "TEXT")]
    label: Vec<String>,
    /// What was committed at this moment or later
    #[arg(long, value_name = "WHEN")]
    since: Option<WhenArgument>,
    /// What had been committed by this moment
    #[arg(long, value_name = "WHEN")]
    until: Option<WhenArgument>,
    /// Leave out, whole, each transaction that has a changed node, and list them
    #[arg(long, conflicts_with = "force")]
    skip_conflicts: bool,
    /// Numbers in this subtree are running totals: take back the difference. Not for a counter of ids.
    /// May be repeated
    #[arg(long, value_name = "REF", value_parser = arguments::reference)]
    sums: Vec<Key>,
    /// Report what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Undo even the nodes that have changed since, and so overwrite those changes
    #[arg(long)]
    force: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn id(text: &str) -> Result<u64, &'static str> {
    text.parse()
        .map_err(|_| "an id is a number; give several with spaces between, or a job with --label")
}

impl Args {
    fn choice(&self) -> Result<UndoChoice> {
        let ids = self.targets.iter().copied().map(Address::new);
        let connections = self.connection.iter().copied().map(ConnectionId::new);
        let mut choice =
            connections.fold(ids.fold(UndoChoice::new(), UndoChoice::id), UndoChoice::connection);
        choice = self.label.iter().fold(choice, UndoChoice::label);
        let moment = |it: &Option<WhenArgument>| {
            it.as_ref().map(|it| it.resolve_surely(&self.db)).transpose()
        };
        choice = moment(&self.since)?.into_iter().fold(choice, UndoChoice::since);
        Ok(moment(&self.until)?.into_iter().fold(choice, UndoChoice::until))
    }

    fn options(&self, progress: &Progress) -> UndoOptions {
        let options = UndoOptions::new().dry_run(self.dry_run).force(self.force);
        let options = options.skip_conflicts(self.skip_conflicts).progress(progress.clone());
        self.sums.iter().cloned().fold(options, UndoOptions::sums)
    }
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let (choice, progress) = (args.choice()?, Progress::new());
    let options = args.options(&progress);
    opener.with_journal_kept(&args.db, |db| {
        tell_if_still_running(db, &args)?;
        let journal = Journal::open(&args.db)?;
        let mut updater = Patient::new(db, db.connect(), opener.wait);
        let shown = RefCell::new((
            Some(Watcher::of("undoing", &progress)),
            Printer::new(args.json, args.dry_run),
        ));
        let outcome = updater.update(|it| {
            it.undo_many(&journal, &choice, &options, |finding| {
                let (watcher, printer) = &mut *shown.borrow_mut();
                *watcher = None;
                printer.add(finding);
            })
        });
        let (watcher, printer) = shown.into_inner();
        drop(watcher);
        let error = match outcome {
            Ok(done) => return Ok(output::excuse(!args.dry_run, printer.finish(&done, &args))?),
            Err(error) => error,
        };
        let Some(Error::CannotUndo(refusal)) = error.downcast_ref() else {
            return Err(advise(past::advise(error), &args.db));
        };
        let UndoObstacle::Changed(report) = &refusal.obstacle else {
            return Err(advise(error, &args.db));
        };
        printer.finish_refused(report)?;
        Err(refuse_for_conflicts(refusal, report, &args))
    })
}

/// An undo takes only what has committed, so a job that goes on would leave more behind.
fn tell_if_still_running(db: &Database, args: &Args) -> Result<()> {
    if args.until.is_none() && args.connection.len() + args.label.len() > 0 {
        let is_named = |other: &&tlevel::ConnectionInfo| {
            (args.connection.is_empty() || args.connection.contains(&other.id.get()))
                && (args.label.is_empty() || args.label.contains(&other.label))
        };
        if let Some(other) = db.connections()?.iter().find(is_named).filter(|_| db.is_attached()) {
            output::notice(format_args!(
                "connection {} is still there, and what it commits from now on is not undone",
                other.id
            ));
        }
    }
    Ok(())
}

fn refuse_for_conflicts(
    refusal: &CannotUndo,
    report: &tlevel::UndoReport,
    args: &Args,
) -> anyhow::Error {
    if let Some(undo) = report.undone_by.filter(|_| report.already_undone == 0) {
        return Status::Failed.error(format!(
            "cannot undo {}: it is already undone, by {undo}\n  nothing was changed; undoing {undo} would \
             put it back",
            refusal.target
        ));
    }
    let (message, db) = (refusal.to_string(), text::shell_word(&args.db.to_string_lossy()));
    let skip = if report.transactions > 1 {
        "--skip-conflicts leaves those transactions out, "
    } else {
        ""
    };
    Status::Failed.error(format!(
        "{}\n{}\n  nothing was changed; `tlevel journal history {db} REF` shows the later changes\n  \
         --sums REF keeps them in running totals (not for a counter of ids), {skip}and --force overwrites them",
        message.lines().next().unwrap_or_default(),
        report::conflicts(report),
    ))
}

fn advise(error: anyhow::Error, path: &Path) -> anyhow::Error {
    let db = text::shell_word(&path.to_string_lossy());
    let advice = match error.downcast_ref() {
        Some(Error::CannotUndo(refusal)) => match refusal.obstacle {
            UndoObstacle::TableChanged(_) => {
                "nothing was changed; --force undoes it all the same, and drops the table's \
                 indexes for its program to build again"
                    .to_owned()
            }
            UndoObstacle::NoRecord | UndoObstacle::NoUpdate(_) | UndoObstacle::NothingChosen => {
                format!(
                    "`tlevel journal transactions {db}` and `tlevel journal history {db} REF` show \
                 what can be undone"
                )
            }
            UndoObstacle::PartOf(id) => format!("run `tlevel journal undo {db} {id}`"),
            UndoObstacle::Purged(_) | UndoObstacle::NotJournaled(_) | UndoObstacle::RollFail => {
                "only a backup from before it has the old values".to_owned()
            }
            _ => return error,
        },
        Some(Error::Damaged(_)) => "nothing was changed".to_owned(),
        _ => return error,
    };
    error.context(Advice(advice))
}
