//! Making a new data file from what is readable of the old, a backup and the journal.
//!
//! The new file holds the old one's checkpoint, so an ordinary recovery brings it up to date. It is checked
//! before it gets its name, and the old one is only read.

mod assess;
mod rebuild;
mod supply;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use log::Level;
use tlevel_disk::{IoFailure, Overlay, draft};
use tlevel_journal::{Body, Entry};

use self::assess::{Assessment, Hole};
use self::supply::Sources;
use super::database::Database;
use crate::backup::base::Feed;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, global_len};
use crate::data::options::Options;
use crate::data::report::repair::{CannotRepair, RepairOptions, RepairReport, Unreadable};
use crate::data::report::status::IncidentKind;
use crate::history::{Item, Journal};
use crate::open::{self, incoming};
use crate::running::check::require_clean;
use crate::running::home::{DATA, DOWNLOADED, Home, REPAIRED, REPAIRING};
use crate::running::incidents;
use crate::running::stretches::next_moment;

impl Options {
    /// Mends the data file of the database at `path`, which nobody may have open.
    ///
    /// It writes a new file from the readable pages, and fills the damaged ranges of keys from a
    /// [backup](RepairOptions::backup) and the journal, or from the journal alone if that goes back to the
    /// database's creation. If nothing can supply a range, it fails with [`Error::CannotRepair`], unless
    /// the loss is [accepted](RepairOptions::accept_loss).
    ///
    /// It needs room for a second data file, and keeps the old one aside. After a crash in the middle the
    /// database is the old one or the repaired one, and it can simply be run again.
    ///
    /// ```
    /// # use tlevel::*;
    /// # let dir = tempfile::tempdir()?;
    /// # let [path, monday] = ["shop.db", "monday"].map(|name| dir.path().join(name));
    /// let db = Database::open(&path)?;
    /// db.backup(&monday)?;
    /// db.connect().set(&key!("Stock", 42), 10)?;
    /// db.close()?;
    /// std::fs::write(path.join("data"), "ruined")?;
    ///
    /// Options::new().repair(&path, &RepairOptions::new().backup(&monday))?;
    /// assert_eq!(Database::open(&path)?.connect().get_as(&key!("Stock", 42))?, Some(10));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn repair(&self, path: impl AsRef<Path>, what: &RepairOptions) -> Result<RepairReport> {
        self.repair_from(path.as_ref(), what, None)
    }

    pub(crate) fn repair_from(
        &self,
        path: &Path,
        what: &RepairOptions,
        archive: Option<&mut dyn Feed>,
    ) -> Result<RepairReport> {
        // A salvage changes the journal, and the old file could then no longer be opened.
        let options = Self { salvage: false, ..self.for_draft(what.dry_run) };
        let home = self.in_turn(|| open::lock_damaged(&options, path))?;
        if home.data_name()? != DATA {
            return Err(Error::Archive("a standby is not repaired; start one in a new directory"));
        }
        // Even a dry run needs a real disk for its downloads.
        let scratch = Home::new(self.disk.clone(), path);
        let archive = archive.map(|feed| (feed as &mut dyn Feed, &scratch));
        let is_downloading = archive.is_some();
        let mended = options.mend(&home, Sources { what, archive }).inspect_err(|error| {
            home.log(Level::Error, &format_args!("a repair has failed: {error}"))
        });
        let tidy = || match scratch.metadata(&path.join(DOWNLOADED))? {
            Some(_) if is_downloading || !what.dry_run => incoming::clear(&scratch)
                .and_then(|()| incoming::remove_if_there(&*self.disk, &path.join(DOWNLOADED))),
            _ => Ok(()),
        };
        if let Err(error) = tidy() {
            log::warn!("what was downloaded for the repair is still there: {error}");
        }
        mended
    }

    fn mend(&self, home: &Home, sources: Sources<'_>) -> Result<RepairReport> {
        let what = sources.what;
        let assessment = Assessment::make(self, home, Some(sources))?;
        let mut report = assessment.report();
        if !report.lost.is_empty() && !what.accept_loss {
            let refusal = CannotRepair { ranges: report.lost, reason: assessment.lack };
            return Err(Error::CannotRepair(Box::new(refusal)));
        }
        if what.dry_run {
            return Ok(report);
        }
        if !report.problems.is_empty() {
            if let Err(error) = write_draft(self, home, &assessment, &mut report) {
                if home.metadata(&home.path.join(REPAIRING)).is_ok_and(|found| found.is_some()) {
                    draft::discard(&*home.disk, &home.path.join(REPAIRING));
                }
                // Nobody was using the database, so nothing has stopped.
                return Err(if let Error::Stopped(failure) = error {
                    failure.into()
                } else {
                    error
                });
            }
            // Before the new file counts, so that a crash cannot hide a loss.
            for range in &report.lost {
                home.log(Level::Warn, &format_args!("a repair is dropping {range}"));
            }
            report.kept = swap(home)?;
            let kept = report.kept.as_ref().map(|path| format!("; the old one is now {path:?}"));
            home.log(
                Level::Info,
                &format_args!("the data file has been repaired{}", kept.unwrap_or_default()),
            );
        }
        let database = assessment.header.lineage.database;
        incidents::change(home, database, |all| {
            all.retain(|it| it.kind != IncidentKind::DamagedData)
        })?;
        Ok(report)
    }

    /// Opens a database [read-only](Self::read_only), even if its data file is too damaged for that, to get
    /// out what it can. It also gives the ranges of keys that it has had to leave out.
    ///
    /// Where only leaves and values are damaged it leaves out nothing, and
    /// [`Snapshot::scan_around_damage`](crate::Snapshot::scan_around_damage) passes them. Otherwise it
    /// builds a copy of the data file in `TMPDIR`.
    pub fn open_damaged(&self, path: impl AsRef<Path>) -> Result<(Database, Vec<Unreadable>)> {
        let (path, reading) = (path.as_ref(), self.clone().read_only(true));
        match reading.open(path) {
            Ok(db) if db.is_attached() || !db.snapshot()?.has_damaged_branch()? => {
                return Ok((db, Vec::new()));
            }
            // A backup has no other way.
            Ok(db) if db.owner()?.engine.file.path != path.join(DATA) => {
                return Ok((db, Vec::new()));
            }
            Ok(db) => db.close()?,
            Err(Error::Damaged(damage)) if damage.path() == path.join(DATA) => {}
            Err(error) => return Err(error),
        }
        let options = self.for_draft(true);
        let home = open::lock_damaged(&options, path)?;
        let assessment = Assessment::make(&options, &home, None)?;
        rebuild::write(&options, &home, &assessment)?;
        // It keeps the locks, so that no writer starts while it reads the journal.
        let db = recover_draft(&options, home, &assessment)?;
        db.owner()?.engine.refusal.get_or_init(|| Error::ReadOnly);
        Ok((db, assessment.report().lost))
    }

    fn for_draft(&self, writes_nothing: bool) -> Self {
        let disk = match writes_nothing {
            true => Arc::new(Overlay::new(self.disk.clone())),
            false => self.disk.clone(),
        };
        let (background_threads, has_socket, serve) = (false, false, false);
        Self {
            disk,
            read_only: writes_nothing,
            background_threads,
            has_socket,
            serve,
            ..self.clone()
        }
    }
}

fn write_draft(
    options: &Options,
    home: &Home,
    assessment: &Assessment,
    report: &mut RepairReport,
) -> Result<()> {
    rebuild::write(options, home, assessment)?;
    // A home of its own, since a close frees its locks.
    let db = recover_draft(options, Home::new(home.disk.clone(), &home.path), assessment)?;
    report.nodes = Some(require_clean(db.check()?)?.nodes);
    report.recovery = db.recovery().cloned();
    db.close()
}

fn recover_draft(options: &Options, home: Home, assessment: &Assessment) -> Result<Database> {
    let (engine, recovery) = open::open_draft(options, home, REPAIRING)?;
    let db = Database::start(engine, recovery, options)?;
    if !assessment.holes.is_empty() {
        announce_loss(&db, &assessment.holes)?;
        drop_doubtful(&db, assessment)?;
    }
    Ok(db)
}

/// An `NJ` makes followers, restores and later repairs stop here.
fn announce_loss(db: &Database, holes: &[Hole]) -> Result<()> {
    let owner = db.owner()?;
    let (engine, mut author) = (&owner.engine, owner.new_author("repair"));
    let global_of = |Hole { span, .. }: &Hole| {
        let global = &span.low[..global_len(&span.low)];
        let is_only_one = global.ends_with(&[0]) && span.high.starts_with(global);
        if is_only_one { global.to_vec() } else { Vec::new() }
    };
    for global in BTreeSet::from_iter(holes.iter().map(global_of)) {
        engine.latched(|state| {
            state.append(
                &engine.journal,
                &mut author,
                &Entry::lone(Body::NotJournaled(&global)),
            )?;
            state.stretches.note(&global, next_moment(&engine.journal));
            Ok(())
        })?;
    }
    Ok(())
}

/// Removes the nodes that the recovery may have got wrong for lack of their earlier values.
fn drop_doubtful(
    db: &Database,
    Assessment { holes, header, ledger, old, .. }: &Assessment,
) -> Result<()> {
    let start = ledger.open().first().map_or(header.address, |oldest| oldest.id);
    db.sync_journal()?;
    let (mut reader, mut bitmaps) =
        (Journal::of(&db.owner()?.engine).read_from(start)?, BTreeSet::new());
    while let Some(item) = reader.next_item()? {
        let Item::Record(record) = item else { continue };
        match record.raw.entry.body {
            Body::Bit(bit) if supply::is_within(holes, |hole| &hole.span, bit.key) => {
                _ = bitmaps.insert(bit.key.to_vec())
            }
            Body::Change(change) if record.address() >= header.address => {
                _ = bitmaps.remove(change.key)
            }
            _ => {}
        }
    }
    let mut connection = db.connect();
    // The old file could not replay these, and may yet be the one that a crash leaves.
    connection.suspend_journaling();
    bitmaps.iter().try_for_each(|key| connection.zkill(&Key::from_stored(key)))?;
    // Without the old checkpoint, an unjournaled update may have come after any that was replayed.
    for global in db.snapshot()?.globals()?.iter().filter(|_| old.is_none()) {
        if supply::is_within(holes, |hole| &hole.span, global.encoded()) {
            connection.kill(global)?;
        }
    }
    Ok(())
}

/// Gives the new name of the old file. Each rename is durable before the next.
fn swap(home: &Home) -> Result<Option<PathBuf>> {
    home.rename(REPAIRING, REPAIRED)?;
    let data = home.path.join(DATA);
    let aside = |_| draft::move_aside(&*home.disk, &data).map_err(IoFailure::of("rename", &data));
    let kept = home.metadata(&data)?.map(aside).transpose()?;
    home.sync()?;
    open::finish_repair(home).map(|()| kept)
}
