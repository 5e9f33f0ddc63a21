//! Making a new database from a backup and the journal that follows it.
//!
//! It is a recovery that only reads the old journal, and ends in a checkpoint that starts a new one.
//! The data file gets its name last, so a crash leaves nothing that opens.

mod clock;
pub(crate) mod plan;
pub(crate) mod source;

use std::sync::Arc;

use tlevel_btree::file::DataFile;
use tlevel_disk::File;
use tlevel_journal::{JournalWriter, Lineage, Lookup};
use tlevel_recovery::{Ledger, Walk, redo, undo};

pub(crate) use self::plan::RestorePlan;
use super::{Backup, Destination};
use crate::data::error::Result;
use crate::data::options::Options;
use crate::open::Stored;
use crate::running::Engine;
use crate::running::gather::gathering;
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::RESTORING;

/// Copies the backup's pages to `file`, brings them up to the stop, and starts a journal there.
pub(crate) fn replay(
    options: &Options,
    backup: &Backup,
    RestorePlan { directory, start, survey, .. }: &RestorePlan,
    lineage: Lineage,
    destination: &Destination,
    file: Arc<dyn File>,
) -> Result<Engine> {
    let home = destination.home();
    home.lock()?;
    let journal = destination.settle(backup.settings.clone())?;
    let file = DataFile::new(file, home.path.join(RESTORING), home.random()? as u32);
    backup.file.copy_used_pages(&backup.saved.free, &file)?;
    let header = DataHeader { lineage, page_salt: file.salt, ..backup.header };
    HeaderSlots::default().write(&file, &header)?;

    let mut loaded = Stored::read(home, RESTORING)?.load(options)?;
    let (mut scanner, end) = (start.scan(directory, &survey.chain)?, survey.tail.end);
    let mut lookup = Lookup::new(directory.clone(), survey.chain.clone().into());
    gathering(loaded.replay(), |store| {
        redo(&mut scanner, end, store)?;
        undo(&mut lookup, survey.ledger.open().iter().map(Walk::whole), store)
    })?;
    let journal = JournalWriter::create(journal, lineage, 1, end, loaded.settings.journal_sizes())?;
    let engine = loaded.into_engine(journal, Ledger::default(), survey.highest_connection);
    engine.checkpointer.lock().run(&engine)?;
    Ok(engine)
}
