//! What the crate `tlevel-archive` needs of the engine. Users reach none of it.

mod receiver;
mod shipper;

use std::path::Path;

use tlevel_journal::Address;

pub use self::receiver::Receiver;
pub use self::shipper::{Base, Outlook, Shipper};
use super::restore;
use crate::backup::base::Feed;
use crate::backup::seed;
use crate::data::error::{Error, Result};
use crate::data::options::Options;
use crate::data::report::backup::RestoreReport;
use crate::data::report::refusal::RestoreRefusal;
use crate::data::report::repair::{RepairOptions, RepairReport};
use crate::data::restore_options::{RestoreOptions, Until};
use crate::open;
use crate::running::archive::note::Note;
use crate::running::home::{DATA, Home, STANDBY};

/// The note of the database at `path`, which need not open.
pub fn read_note(options: &Options, path: &Path) -> Result<Option<Note>> {
    Note::read(&Home::new(options.disk.clone(), path), None)
}

/// Where a restore is to stop, and the oldest transaction that it is to leave out.
pub fn bounds(what: &RestoreOptions) -> Result<(Option<&Until>, Option<Address>)> {
    match what.journal {
        Some(_) => Err(Error::Archive("a restore from an archive takes no other journal")),
        None => Ok((what.until.as_ref(), what.skipped.iter().min().copied())),
    }
}

/// The refusal of a restore whose journal ends before its stop.
pub fn not_reached(until: Until, end: Address) -> Error {
    RestoreRefusal::NotReached { until, end }.into()
}

/// As [`Options::restore`].
pub fn restore(
    options: &Options,
    feed: &mut dyn Feed,
    path: &Path,
    what: &RestoreOptions,
) -> Result<RestoreReport> {
    restore::run_from(options, feed, path, what)
}

/// As [`Options::repair`]. The base must be one that this database has shipped.
pub fn repair(
    options: &Options,
    feed: &mut dyn Feed,
    path: &Path,
    what: &RepairOptions,
) -> Result<RepairReport> {
    options.repair_from(path, what, Some(feed))
}

/// Whether `path` holds a standby. Fails unless `seed` could make one there otherwise.
pub fn is_standby(options: &Options, path: &Path) -> Result<bool> {
    seed::is_standby(options, path)
}

/// Makes a standby from a base.
pub fn seed(options: &Options, feed: &mut dyn Feed, path: &Path, note: &Note) -> Result<()> {
    seed::first(options, path, feed, note)
}

/// Makes an ordinary database of a closed standby whose note says that it is the primary now.
pub fn finish_promotion(options: &Options, path: &Path) -> Result<()> {
    let home = options.in_turn(|| open::lock_or_create(options, path, false))?;
    match Note::read(&home, None)? {
        Some(note) if !note.is_standby => home.rename(STANDBY, DATA),
        _ => Err(Error::Archive("the standby was started again during its promotion")),
    }
}
