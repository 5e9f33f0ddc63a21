//! Making a new database from a backup and the journal that follows it.
//!
//! It is a recovery that only reads the old journal, and ends in a checkpoint that starts a new one.
//! The data file gets its name last, so a crash leaves nothing that opens.

pub(crate) mod plan;
pub(crate) mod source;

use std::path::Path;
use std::sync::Arc;

use tlevel_btree::file::DataFile;
use tlevel_disk::{File, Overlay};
use tlevel_journal::{Directory, JournalWriter, Lineage, Lookup};
use tlevel_recovery::{Ledger, Walk, redo, undo};

pub(crate) use self::plan::RestorePlan;
use super::{Backup, Destination};
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::report::recovery::RecoveryReport;
use crate::data::restore_options::RestoreOptions;
use crate::open::Stored;
use crate::running::Engine;
use crate::running::gather::gathering;
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::{BACKUP_DATA, Home, RESTORING};

/// Copies the backup's pages to `file`, brings them up to the stop, and starts a journal there. With no
/// `file`, the backup's own is in its place already.
pub(crate) fn replay(
    options: &Options,
    backup: &Backup,
    plan: &RestorePlan,
    lineage: Lineage,
    destination: &Destination,
    file: Option<Arc<dyn File>>,
) -> Result<Engine> {
    let home = destination.home();
    home.lock()?;
    let journal = destination.settle(backup.settings.clone())?;
    let salt = home.random()? as u32;
    let copy = file.map(|file| DataFile::new(file, home.path.join(RESTORING), salt));
    copy.iter().try_for_each(|copy| backup.file.copy_used_pages(&backup.saved.free, copy))?;
    let file = copy.as_ref().unwrap_or(&backup.file);
    let header = DataHeader { lineage, page_salt: file.salt, ..backup.header };
    HeaderSlots::default().write(file, &header)?;

    bring_to_stop(options, Stored::read(home, RESTORING)?, plan, journal, 1)
}

/// Opens a backup as a read-only database. Its replay goes to an overlay.
pub(crate) fn open_in_place(
    options: &Options,
    path: &Path,
) -> Result<(Engine, Option<RecoveryReport>)> {
    let backup = Backup::open(&options.disk, path)?;
    let plan = RestorePlan::make(&backup, None, &RestoreOptions::new())?;
    let mut home = Home::new(Arc::new(Overlay::new(options.disk.clone())), path);
    home.outer_disk = options.disk.clone();
    home.hold()?;
    let stored = Stored::read(home, BACKUP_DATA)?;
    let journal = stored.journal();
    let engine = bring_to_stop(options, stored, &plan, journal, backup.manifest.next_file)?;
    engine.refusal.get_or_init(|| Error::ReadOnly);
    // Only a ROLLFAIL is worth a report.
    Ok((engine, Some(plan.report).filter(|report| !report.failed.is_empty())))
}

/// The journal goes on in `journal`, with a file of this `number`.
fn bring_to_stop(
    options: &Options,
    stored: Stored,
    RestorePlan { directory, start, survey, .. }: &RestorePlan,
    journal: Directory,
    number: u64,
) -> Result<Engine> {
    let (lineage, mut loaded) = (stored.header().lineage, stored.load(options)?);
    let (mut scanner, end) = (start.scan(directory, &survey.chain)?, survey.tail.end);
    let mut lookup = Lookup::new(directory.clone(), survey.chain.clone().into());
    gathering(loaded.replay(), |store| {
        redo(&mut scanner, end, store)?;
        undo(&mut lookup, survey.ledger.open().iter().map(Walk::whole), store)
    })?;
    let sizes = loaded.settings.journal_sizes();
    let journal = JournalWriter::create(journal, lineage, number, end, sizes)?;
    let engine = loaded.into_engine(journal, Ledger::default(), survey.highest_connection);
    engine.checkpointer.lock().run(&engine)?;
    Ok(engine)
}
