//! Restoring a backup: a replay, and then what is to be left out.

mod trim;

use std::path::Path;
use std::sync::Arc;

use log::Level;
use tlevel_disk::File;
use tlevel_journal::{Address, Lineage};

use super::database::Database;
use crate::backup::base::{Feed, Unpacked};
use crate::backup::restore::plan::RestorePlan;
use crate::backup::restore::replay;
use crate::backup::restore::source::Source;
use crate::backup::{Backup, Destination};
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::options::Options;
use crate::data::report::backup::{ClockStep, Parent, RestoreReport};
use crate::data::report::refusal::RestoreRefusal;
use crate::data::restore_options::{RestoreOptions, Until};
use crate::open::incoming;
use crate::running::Engine;
use crate::running::check::require_clean;
use crate::running::home::{BACKUP_DATA, DATA, Home, RESTORING};

impl Database {
    /// Makes a new database in the directory `path`, which must be missing or empty, from a
    /// [`backup`](Self::backup). It is checked and closed, and has an identity and a journal of its
    /// own. A failure leaves nothing behind.
    ///
    /// In place of a backup it takes a journal that goes back to the database's creation: a directory of
    /// its files, or a database that has lost its data file.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let [path, monday, copy] = ["shop.db", "monday", "copy.db"].map(|name| dir.path().join(name));
    /// let db = Database::open(&path)?;
    /// db.backup(&monday)?;
    /// db.connect().set(&key!("Stock", 42), 10)?;
    /// db.mark("before the upgrade")?;
    /// db.connect().kill(&key!("Stock"))?;
    ///
    /// let until = Until::Mark("before the upgrade".into());
    /// Database::restore(&monday, &copy, &RestoreOptions::new().journal(&path).until(until))?;
    /// assert_eq!(Database::open(&copy)?.connect().get_as(&key!("Stock", 42))?, Some(10));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn restore(
        backup: impl AsRef<Path>,
        path: impl AsRef<Path>,
        what: &RestoreOptions,
    ) -> Result<RestoreReport> {
        Options::new().restore(backup, path, what)
    }
}

pub(crate) fn run(
    options: &Options,
    backup: &Path,
    path: &Path,
    what: &RestoreOptions,
) -> Result<RestoreReport> {
    let (backup, journal) = match Backup::open(&options.disk, backup) {
        Err(refusal @ Error::NotABackup { .. }) if what.journal.is_none() => {
            (start_of_journal(options, backup, refusal)?, Some(backup))
        }
        opened => (opened?, what.journal.as_deref()),
    };
    let source = journal.map(|path| Source::open(&backup, path)).transpose()?;
    Destination::fill(&options.disk, path, RESTORING, |destination, file| {
        let plan = RestorePlan::make(&backup, source.as_ref(), what)?;
        build(options, (&backup, source.as_ref()), plan, what, destination, Some(file))
    })
}

/// Restores from an archive. The base is downloaded straight into the new data file.
pub(crate) fn run_from(
    options: &Options,
    feed: &mut dyn Feed,
    path: &Path,
    what: &RestoreOptions,
) -> Result<RestoreReport> {
    Destination::fill(&options.disk, path, RESTORING, |destination, file| {
        let home = destination.home();
        let base = Unpacked::from(feed, &home, RESTORING, file)?;
        base.extend(feed, Address::new(u64::MAX))?;
        let (end, backup) = (base.journal.boundary(), Backup::of_base(base, &[])?);
        let source = Source::within(&backup, incoming::directory(&home));
        let plan = RestorePlan::make(&backup, Some(&source), what);
        let is_reached = matches!(what.until, Some(Until::Address(address)) if address <= end);
        let has_run_out = match &plan {
            Ok(plan) => !plan.passed.stopped && !is_reached,
            Err(Error::Restore(refusal)) => matches!(**refusal, RestoreRefusal::NotReached { .. }),
            Err(_) => false,
        };
        if has_run_out {
            feed.check_end(end)?;
        }
        build(options, (&backup, Some(&source)), plan?, what, destination, None)
    })
}

fn build(
    options: &Options,
    (backup, source): (&Backup, Option<&Source>),
    plan: RestorePlan,
    what: &RestoreOptions,
    destination: &Destination,
    file: Option<Arc<dyn File>>,
) -> Result<RestoreReport> {
    let parent = Parent { id: backup.manifest.database, address: plan.report.to };
    let home = destination.home();
    let id = home.new_identity()?;
    let lineage = Lineage { database: id, parent: Some((parent.id, parent.address)) };
    let engine = replay(options, backup, &plan, lineage, destination, file)?;
    let db = Database::start(
        engine,
        None,
        &Options { background_threads: false, has_socket: false, ..options.clone() },
    )?;

    let journal = match source {
        Some(source) => source.journal.clone(),
        None => options.open_journal(&backup.home.path)?,
    };
    let skipped = trim::skip_transactions(&db, &journal, &plan)?;
    let dropped = trim::keep_globals(&db, &what.globals)?;
    let RestorePlan { report: replay, passed, survey, .. } = plan;
    let report = RestoreReport {
        id,
        parent,
        time: passed.time,
        reached_end: !passed.stopped,
        clock_step: passed.clock_step,
        torn_bytes: survey.tail.torn_bytes,
        replay,
        in_doubt: passed.unjournaled.iter().map(|global| Key::from_stored(global)).collect(),
        skipped,
        dropped,
        nodes: require_clean(db.check()?)?.nodes,
    };
    log_restore(&db.owner()?.engine, backup, &report);
    db.close()?;
    incoming::clear(&home)?;
    home.rename(RESTORING, DATA).map(|()| report)
}

/// A journal that goes back to its database's first day needs no backup.
fn start_of_journal(options: &Options, path: &Path, refusal: Error) -> Result<Backup> {
    let home = Home::new(options.disk.clone(), path);
    // A database in that place is more likely a slip than a wish.
    if home.metadata(&path.join(BACKUP_DATA))?.is_some()
        || matches!(home.read_header(), Ok(Some(_)))
        || home.metadata(path)?.is_none_or(|it| it.is_file)
    {
        return Err(refusal);
    }
    Backup::of_nothing(&options.disk, path)?.ok_or_else(|| match options.open_journal(path) {
        Ok(_) => Error::NotABackup {
            path: path.to_owned(),
            reason: "it is a journal that does not go back to an empty database, so it needs a backup to start from",
        },
        _ => refusal,
    })
}

fn log_restore(engine: &Engine, backup: &Backup, report: &RestoreReport) {
    let (home, RestoreReport { parent, replay, .. }) = (&engine.home, report);
    let level = if replay.failed.is_empty() { Level::Info } else { Level::Warn };
    let (path, original) = (&backup.home.path, parent.id);
    home.log(level, &format_args!("restored from {path:?}, a backup of {original}:\n{replay}"));
    if let Some(ClockStep { address, .. }) = report.clock_step {
        let message = format_args!(
            "the clock was set back after address {address}, so records from there on were kept although they are later than the stop"
        );
        home.log(Level::Warn, &message);
    }
    for global in &report.in_doubt {
        home.log(Level::Warn, &format_args!("{global} lacks updates that were not journaled"));
    }
    for transaction in &report.skipped {
        home.log(Level::Info, &format_args!("transaction {transaction} was skipped"));
    }
    for global in &report.dropped {
        home.log(Level::Info, &format_args!("{global} was left out"));
    }
}
