//! Making a new database from a backup and the journal that follows it.
//!
//! It is a recovery that only reads the old journal, and ends in a checkpoint that starts a new one.
//! The data file gets its name last, so a crash leaves nothing that opens.

mod clock;
mod plan;
mod source;

use std::path::Path;
use std::sync::Arc;

use log::Level;
use tlevel_btree::file::DataFile;
use tlevel_disk::{File, IoFailure};
use tlevel_journal::{Journal, Lineage, Lookup};
use tlevel_recovery::{Ledger, Walk, redo, undo};

pub use self::clock::ClockStep;
pub(crate) use self::plan::Plan;
use self::source::Source;
use super::{Backup, Destination};
use crate::api::database::require_clean;
use crate::api::trim;
use crate::data::restore_options::RestoreOptions;
use crate::open::Stored;
use crate::running::Engine;
use crate::running::header::{Header, HeaderSlots};
use crate::running::home::{DATA, RESTORING};
use crate::running::lookahead::with_lookahead;
use crate::{Address, Database, DatabaseId, Key, Options, RecoveryReport, Result, Timestamp};

/// Where a restored database came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parent {
    /// The original's identity.
    pub id: DatabaseId,
    /// Where the restore stopped in the original's journal. The new one starts there.
    pub address: Address,
}

/// What [`Database::restore`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RestoreReport {
    /// The new database's identity.
    pub id: DatabaseId,
    /// The original, and where the two parted.
    pub parent: Parent,
    /// The time of the last record that was replayed.
    pub time: Timestamp,
    /// Whether it went to the end of the records that it was given.
    pub reached_end: bool,
    /// Set if it replayed records that are later than its stop, because the clock was set back.
    pub clock_step: Option<ClockStep>,
    /// How many bytes an unfinished write had left after that end. They were not replayed.
    pub torn_bytes: u64,
    /// The replay, and the transactions that were open where it stopped.
    pub replay: RecoveryReport,
    /// The globals that lack updates which were made without the journal.
    pub in_doubt: Vec<Key>,
    /// The transactions that were taken back afterwards, in the order in which that was done.
    pub skipped: Vec<Address>,
    /// The globals that were left out.
    pub dropped: Vec<Key>,
    /// How many nodes the new database has.
    pub nodes: u64,
}

impl Database {
    /// Makes a new database in the directory `path`, which must be missing or empty, from a
    /// [`backup`](Self::backup). It is checked and closed, and has an identity and a journal of its
    /// own. A failure leaves nothing behind.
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
    let backup = Backup::open(&options.disk, backup)?;
    let source = what.journal.as_ref().map(|path| Source::open(&backup, path)).transpose()?;
    Destination::fill(&options.disk, path, RESTORING, |destination, file| {
        let plan = Plan::make(&backup, source.as_ref(), what)?;
        let parent = Parent { id: backup.manifest.database, address: plan.report.to };
        let home = destination.home();
        let id = home.new_identity()?;
        let lineage = Lineage { database: id, parent: Some((parent.id, parent.address)) };
        let engine = replay(options, &backup, &plan, lineage, destination, file)?;
        let db = Database::start(
            engine,
            None,
            &Options { background_threads: false, ..options.clone() },
        )?;

        let journal = match &source {
            Some(source) => source.journal.clone(),
            None => options.open_journal(&backup.home.path)?,
        };
        let skipped = trim::skip_transactions(&db, &journal, &plan)?;
        let dropped = trim::keep_globals(&db, &what.globals)?;
        let Plan { report: replay, passed, survey, .. } = plan;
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
        log_restore(&db.owner()?.engine, &backup, &report);
        db.close()?;
        let draft = path.join(RESTORING);
        home.disk.rename(&draft, &path.join(DATA)).map_err(IoFailure::of("rename", &draft))?;
        home.sync().map(|()| report)
    })
}

/// Copies the backup's pages to `file`, brings them up to the stop, and starts a journal there.
fn replay(
    options: &Options,
    backup: &Backup,
    Plan { directory, start, survey, .. }: &Plan,
    lineage: Lineage,
    destination: &Destination,
    file: Arc<dyn File>,
) -> Result<Engine> {
    let home = destination.home();
    home.lock()?;
    let journal = destination.settle(backup.settings.clone())?;
    let file = DataFile::new(file, home.path.join(RESTORING), home.random()? as u32);
    backup.file.copy_used_pages(&backup.saved.free, &file)?;
    let header = Header { lineage, page_salt: file.salt, ..backup.header };
    HeaderSlots::default().write(&file, &header)?;

    let mut loaded = Stored::read(home, RESTORING)?.load(options)?;
    let (mut scanner, end) = (start.scan(directory, &survey.chain)?, survey.tail.end);
    let mut lookup = Lookup::new(directory.clone(), survey.chain.as_slice().into());
    with_lookahead(&mut loaded.replay(), |store| {
        redo(&mut scanner, end, store)?;
        undo(&mut lookup, survey.ledger.open().iter().map(Walk::whole), store)
    })?;
    let journal = Journal::create(journal, lineage, 1, end, loaded.settings.journal_sizes())?;
    let engine = loaded.into_engine(journal, Ledger::default(), survey.highest_connection);
    engine.checkpointer.lock().run(&engine)?;
    Ok(engine)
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
