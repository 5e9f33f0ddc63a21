//! Reading a journal without its database. Users reach this as `tlevel::journal`.

mod changes;
pub(crate) mod clock;
mod filter;
mod follow;
mod gap;
mod listing;
mod locate;
mod moment;
mod outcome;
mod pairing;
pub(crate) mod place;
mod profile;
mod reader;
mod record;
pub(crate) mod rewind;
pub(crate) mod roster;
mod select;
mod strangers;
pub(crate) mod trail;
mod transactions;
mod verify;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tlevel_disk::{Disk, IoFailure, RealDisk, printable_path};
pub use tlevel_journal::Kind;
use tlevel_journal::{Address, DatabaseId, Directory, Segment};

pub use self::changes::{Change, History};
pub use self::filter::Filter;
pub use self::follow::{Commit, Event, Follower};
pub use self::gap::{Gap, GapCause};
pub use self::listing::Listed;
pub use self::locate::Location;
pub use self::outcome::Outcome;
pub use self::profile::{Profile, Usage};
pub use self::reader::{Item, Reader};
pub use self::record::{BitUpdate, Record};
pub use self::transactions::{TransactionSummary, Transactions};
pub use self::verify::VerifyReport;
use crate::data::error::{Error, Result};
pub use crate::data::position::Position;
pub use crate::data::who::Who;
use crate::running::Engine;
use crate::running::header::DataHeader;
use crate::running::home::{DATA, Home, SETTINGS, STANDBY};
use crate::running::reserve;

/// How many gaps or problems a report lists.
const MAX_LISTED: usize = 100;

/// A journal to read.
#[derive(Clone, Debug)]
pub struct Journal {
    directory: Directory,
    /// The one file to read, if not all of the directory's.
    lone_file: Option<Segment>,
    /// The database's last checkpoint. The journal was synced that far, so it cannot end sooner.
    checkpoint: Option<DataHeader>,
    /// The directory with the data file, where a follower looks for later checkpoints.
    database: Option<PathBuf>,
    /// The database that the journal belongs to. Other databases' files are skipped.
    owner: Option<DatabaseId>,
    /// Whether it is a directory of copied files, which no database has ever written in.
    is_archive: bool,
    /// Whether it was a standby's when it was found.
    is_standby: bool,
}

impl Journal {
    /// Finds the journal at `path`: a database, a directory of journal files, or one such file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::find(Arc::new(RealDisk::default()), path.as_ref())
    }

    pub(crate) fn find(disk: Arc<dyn Disk>, path: &Path) -> Result<Self> {
        let not_one = |reason| Error::NotADatabase { path: path.to_owned(), reason };
        let within = |path: PathBuf| Directory { disk: disk.clone(), path };
        let names = match disk.list(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Err(not_one("there is no such file or directory"));
            }
            Err(error) if error.kind() == ErrorKind::NotADirectory => {
                let lone_file = Some(Segment::read(&*disk, path)?);
                let directory = within(path.parent().unwrap_or(path).to_owned());
                return Ok(Self {
                    directory,
                    lone_file,
                    checkpoint: None,
                    database: None,
                    owner: None,
                    is_archive: false,
                    is_standby: false,
                });
            }
            listed => listed.map_err(IoFailure::of("list", path))?,
        };
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        let home = Home::new(disk.clone(), path);
        let checkpoint = home.read_header()?;
        let mut spoiled = None;
        let setting = match has(SETTINGS).then(|| home.read_settings()) {
            Some(Ok(settings)) => Ok(Some(settings.journal_directory)),
            // A mistake in another setting should not hide the journal.
            Some(Err(error @ Error::Settings(_))) => match place::journal_setting(&home)? {
                Some(setting) if home.metadata(&path.join(&setting))?.is_some() => {
                    spoiled = Some(error);
                    Ok(Some(setting))
                }
                _ => Err(error),
            },
            Some(Err(error)) => Err(error),
            None => Ok(has("journal").then(|| PathBuf::from("journal"))),
        };
        // Edits take effect at the next open. After a close, the checkpoint shows up a stale copy.
        let is_edited = matches!((&checkpoint, &setting), (Some(header), Ok(Some(setting)))
            if !header.closed && place::was_opened_with_another(header, setting));
        let named =
            setting.map(|it| within(it.map_or_else(|| path.to_owned(), |it| path.join(it))));
        // In a directory of journal files, an unrelated file may be named like the settings or the
        // journal directory.
        let has_files =
            |directory: &Directory| matches!(directory.numbers().as_deref(), Ok([_, ..]));
        let is_bare = checkpoint.is_none()
            && !named.as_ref().is_ok_and(has_files)
            && strangers::owner(&within(path.to_owned()), None)?.is_some();
        let directory = if is_bare { within(path.to_owned()) } else { named? };
        if checkpoint.is_none() && directory.numbers()?.is_empty() {
            return Err(not_one("it has no journal files"));
        }
        if let Some(error) = spoiled.filter(|_| !is_bare) {
            log::warn!("{error}; reading the journal in {}", printable_path(&directory.path));
        }
        if is_edited {
            log::warn!(
                "{} is open or has crashed, and its journal_directory has changed since it was \
                 opened, so {} may lack the latest commits; unless the journal was moved there, \
                 undo that change and try again",
                printable_path(path),
                printable_path(&directory.path)
            );
        }
        Ok(Self {
            owner: strangers::owner(&directory, checkpoint.map(|it| it.lineage.database))?,
            is_archive: directory.path == path
                && checkpoint.is_none()
                && !has(reserve::NAME)
                && place::enclosing_database(&disk, path)?.is_none(),
            is_standby: has(STANDBY),
            directory,
            lone_file: None,
            checkpoint,
            database: (has(DATA) || has(STANDBY)).then_some(home.path),
        })
    }

    /// The files that an open database writes, whatever its settings say by now.
    pub(crate) fn of(engine: &Engine) -> Self {
        Self::within(engine.journal.directory().clone(), engine.id())
    }

    pub(crate) fn within(directory: Directory, database: DatabaseId) -> Self {
        let owner = Some(database);
        Self {
            directory,
            lone_file: None,
            checkpoint: None,
            database: None,
            owner,
            is_archive: false,
            is_standby: false,
        }
    }

    /// The same journal, which follows its directories through a rename or a `chdir`.
    fn held(&self) -> Result<Self> {
        let mut held = self.clone();
        for path in self.database.iter().chain([&self.directory.path]) {
            match held.directory.disk.hold(path, None) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                disk => held.directory.disk = disk.map_err(IoFailure::of("open", path))?,
            }
        }
        Ok(held)
    }

    fn reread_checkpoint(&self) -> Result<Option<DataHeader>> {
        let Some(path) = &self.database else { return Ok(None) };
        Home::new(self.directory.disk.clone(), path).read_header()
    }

    pub(crate) fn is_lone_file(&self) -> bool {
        self.lone_file.is_some()
    }

    /// The directory that holds its files.
    pub fn directory(&self) -> &Path {
        &self.directory.path
    }

    /// Reads from the oldest record that is still there.
    pub fn read(&self) -> Result<Reader> {
        self.read_from(Address::new(0))
    }

    /// Reads from the first record at or after `address`.
    pub fn read_from(&self, address: Address) -> Result<Reader> {
        self.despite_purges(|| Reader::start(self.clone(), address))
    }

    /// Repeats `attempt` while it fails for lack of a file that a purge may have just taken.
    pub(crate) fn despite_purges<T>(&self, attempt: impl FnMut() -> Result<T>) -> Result<T> {
        self.directory.despite_purges(attempt, lacks_a_file)
    }
}

fn lacks_a_file<T>(outcome: &Result<T>) -> bool {
    outcome.as_ref().is_err_and(|error| error.is_damage() || is_not_found(error))
}

fn is_not_found(error: &Error) -> bool {
    matches!(error, Error::Io(failure) if failure.kind() == ErrorKind::NotFound)
}
