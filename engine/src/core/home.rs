//! A database's directory, and the small files in it.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tlevel_disk::{Access, Disk, File};
use tlevel_journal::{Directory, IoFailure, Timestamp};

use crate::store::header::{Header, HeaderSlots};
use crate::{DatabaseId, Error, Result, Settings};

pub(crate) const DATA: &str = "data";
pub(crate) const LOCK: &str = "lock";
pub(crate) const SETTINGS: &str = "settings.toml";
/// The manifest of the last backup.
pub(crate) const LAST_BACKUP: &str = "last_backup";
/// The data file, until a restore has finished.
pub(crate) const RESTORING: &str = "data.restoring";
/// A backup's data file, under a name that no release opens.
pub(crate) const BACKUP_DATA: &str = "backup.data";
pub(crate) const MANIFEST: &str = "backup.manifest";
/// A directory with only this in it counts as empty.
pub(crate) const LOST_AND_FOUND: &str = "lost+found";
const MESSAGES: &str = "messages.log";
pub(super) const MAX_SMALL_FILE_BYTES: usize = 64 << 10;

#[derive(Debug)]
pub(crate) struct Home {
    pub disk: Arc<dyn Disk>,
    pub path: PathBuf,
    /// They hold the database against other processes.
    locks: Mutex<Vec<Arc<dyn File>>>,
    log_turn: Mutex<()>,
}

impl Home {
    pub fn new(disk: Arc<dyn Disk>, path: &Path) -> Self {
        Self { disk, path: path.to_owned(), locks: Mutex::default(), log_turn: Mutex::new(()) }
    }

    pub fn now(&self) -> Timestamp {
        Timestamp::from_unix_micros(self.disk.now_micros())
    }

    pub fn random(&self) -> Result<u64> {
        Ok(self.disk.random().map_err(IoFailure::of("get random numbers for", &self.path))?)
    }

    pub fn new_identity(&self) -> Result<DatabaseId> {
        Ok(DatabaseId::new(u128::from(self.random()?) << 64 | u128::from(self.random()?)))
    }

    pub fn journal(&self, settings: &Settings) -> Directory {
        Directory { disk: self.disk.clone(), path: self.path.join(&settings.journal_directory) }
    }

    pub fn sync(&self) -> Result<()> {
        Ok(self.disk.sync_dir(&self.path).map_err(IoFailure::of("sync", &self.path))?)
    }

    /// Makes the name of `path` durable.
    pub fn sync_parent_of(&self, path: &Path) -> Result<()> {
        let parent =
            path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Ok(self.disk.sync_dir(parent).map_err(IoFailure::of("sync", parent))?)
    }

    pub fn open_or_create(&self, path: &Path) -> Result<Arc<dyn File>> {
        let opened = match self.disk.open(path, Access::Write) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                match self.disk.open(path, Access::Create) {
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                        self.disk.open(path, Access::Write)
                    }
                    created => created,
                }
            }
            opened => opened,
        };
        Ok(opened.map_err(IoFailure::of("write to", path))?)
    }

    /// Takes the database for this process, and says so in the lock file.
    pub fn lock(&self) -> Result<()> {
        self.lock_also(&self.path.join(LOCK))
    }

    /// Takes the directory of the lock file at `path`, for as long as the database.
    pub fn lock_also(&self, path: &Path) -> Result<()> {
        let file = self.open_or_create(path)?;
        if !file.try_lock().map_err(IoFailure::of("lock", path))? {
            let mut text = [0; 10];
            let count = file.read_fully_at(&mut text, 0).map_err(IoFailure::of("read", path))?;
            let process = str::from_utf8(&text[..count]).ok().and_then(|id| id.trim().parse().ok());
            return Err(Error::InUse { path: path.parent().unwrap_or(path).to_owned(), process });
        }
        let text = format!("{:<10}\n", self.disk.process().0);
        file.write_all_at(text.as_bytes(), 0).map_err(IoFailure::of("write", path))?;
        self.locks.lock().push(file);
        Ok(())
    }

    pub fn unlock(&self) {
        // The database's own goes last, so that whoever gets it finds the others free.
        self.locks.lock().drain(..).rev().for_each(drop);
    }

    /// Closes a forked child's copies of the locks, which stay its parent's. It never blocks.
    pub fn drop_inherited_locks(&self) {
        if let Some(mut locks) = self.locks.try_lock() {
            locks.clear();
        }
    }

    /// The data file's newest header. `None` if there is no such file, or no readable header.
    pub fn read_header(&self) -> Result<Option<Header>> {
        use io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
        let path = self.path.join(DATA);
        let file = match self.disk.open(&path, Access::Read) {
            Err(error) if matches!(error.kind(), NotFound | NotADirectory | IsADirectory) => {
                return Ok(None);
            }
            opened => opened.map_err(IoFailure::of("open", &path))?,
        };
        match HeaderSlots::read(&*file, &path) {
            Err(Error::Damaged(_)) => Ok(None),
            read => Ok(Some(read?.header)),
        }
    }

    /// The bytes of a small file, or `None` if it is not there.
    pub fn read_small(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let path = self.path.join(name);
        let file = match self.disk.open(&path, Access::Read) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened.map_err(IoFailure::of("open", &path))?,
        };
        let size = file.size().map_err(IoFailure::of("measure", &path))?;
        if size > MAX_SMALL_FILE_BYTES as u64 {
            return Err(IoFailure::of("read", &path)(io::ErrorKind::FileTooLarge.into()).into());
        }
        let mut bytes = vec![0; size as usize];
        let count = file.read_fully_at(&mut bytes, 0).map_err(IoFailure::of("read", &path))?;
        bytes.truncate(count);
        Ok(Some(bytes))
    }

    /// Replaces a small file, so that a crash leaves the old one or the new.
    pub fn write_small(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let (path, draft) = (self.path.join(name), self.path.join(format!("{name}.tmp")));
        let file = self.open_or_create(&draft)?;
        let write = || {
            file.truncate(0)?;
            file.write_all_at(bytes, 0)?;
            file.sync()?;
            self.disk.rename(&draft, &path)
        };
        write().map_err(IoFailure::of("write", &path))?;
        self.sync()
    }

    /// Adds lines to `messages.log`. The work that they tell of must not fail for want of the log,
    /// so a failure to write goes to the `log` crate, with the message.
    pub fn log(&self, level: log::Level, message: &dyn Display) {
        log::log!(level, "{}: {message}", self.path.display());
        if let Err(error) = self.append_to_log(level, &message.to_string()) {
            log::error!("{error}; it would have said: {message}");
        }
    }

    fn append_to_log(&self, level: log::Level, message: &str) -> Result<()> {
        let time = crate::local_time::show(self.now(), 3);
        let lines: String =
            message.lines().map(|line| format!("{time} {level:<5} {line}\n")).collect();
        let (_turn, path) = (self.log_turn.lock(), self.path.join(MESSAGES));
        let file = self.open_or_create(&path)?;
        let append = || {
            file.write_all_at(lines.as_bytes(), file.size()?)?;
            if level <= log::Level::Warn {
                file.sync()?;
                // The file may be new, and a warning is sometimes the only word of a ROLLFAIL.
                self.disk.sync_dir(&self.path)?;
            }
            Ok(())
        };
        Ok(append().map_err(IoFailure::of("write", &path))?)
    }
}
