//! A database's directory, and the small files in it.

use std::ffi::OsStr;
use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tlevel_disk::sync::{Mutex, thread};
use tlevel_disk::{Access, Disk, File, IoFailure, Metadata, draft, printable_path};
use tlevel_journal::{DatabaseId, Directory, Timestamp};

use super::header::{DataHeader, FoundHeader, HeaderSlots};
use super::reserve::Reserve;
use crate::data::error::{Error, Result};
use crate::data::settings::Settings;

pub(crate) const DATA: &str = "data";
pub(crate) const LOCK: &str = "lock";
pub(crate) const SETTINGS: &str = "settings.toml";
/// The manifest of the last backup.
pub(crate) const LAST_BACKUP: &str = "last_backup";
/// The data file, until a restore has finished.
pub(crate) const RESTORING: &str = "data.restoring";
/// The data file that a repair is writing.
pub(crate) const REPAIRING: &str = "data.repairing";
/// The same once it is whole. It takes the place of `data` if that is missing.
pub(crate) const REPAIRED: &str = "data.repaired";
/// A standby's data file, under a name that release 1 does not open.
pub(crate) const STANDBY: &str = "standby.data";
/// The base that a standby is downloading.
pub(crate) const SEEDING: &str = "standby.seeding";
/// The same once it is whole. The next open puts it in the place of the standby's data file.
pub(crate) const SEEDED: &str = "standby.seeded";
/// The base that a repair has downloaded.
pub(crate) const DOWNLOADED: &str = "archive.base";
/// The directory for the journal that is downloaded with a base.
pub(crate) const INCOMING: &str = "archive.incoming";
/// A backup's data file, under a name that no release opens.
pub(crate) const BACKUP_DATA: &str = "backup.data";
pub(crate) const MANIFEST: &str = "backup.manifest";
pub(crate) const MESSAGES: &str = "messages.log";
pub(super) const MAX_SMALL_FILE_BYTES: usize = 64 << 10;
/// A process id, padded, and a newline.
pub(crate) const LOCK_BYTES: u64 = 11;

/// What file systems, file servers and version control put in a directory that is otherwise empty.
const FURNITURE: &[&str] = &[
    "lost+found",
    ".zfs",
    ".snapshot",
    ".snapshots",
    "~snapshot",
    "#snapshot",
    "#recycle",
    "@eaDir",
    ".DS_Store",
    ".fseventsd",
    ".Spotlight-V100",
    ".Trashes",
    "System Volume Information",
    "$RECYCLE.BIN",
    "aquota.user",
    "aquota.group",
    ".gitkeep",
    ".keep",
];

/// Whether a directory counts as empty although it has this name in it.
pub(crate) fn is_furniture(name: &OsStr) -> bool {
    FURNITURE.iter().any(|known| name == *known)
}

#[derive(Debug)]
pub(crate) struct Home {
    /// For the database's own files. It follows the directory once that is held.
    pub disk: Arc<dyn Disk>,
    /// For paths that a caller names.
    pub outer_disk: Arc<dyn Disk>,
    pub path: PathBuf,
    /// The journal's directory, once it is held.
    journal: Option<Directory>,
    pub reserve: Reserve,
    /// They hold the database against other processes.
    locks: Mutex<Vec<(PathBuf, Arc<dyn File>)>>,
    log_turn: Mutex<()>,
}

impl Home {
    pub fn new(disk: Arc<dyn Disk>, path: &Path) -> Self {
        Self {
            outer_disk: disk.clone(),
            disk,
            path: path.to_owned(),
            journal: None,
            reserve: Reserve::default(),
            locks: Mutex::default(),
            log_turn: Mutex::new(()),
        }
    }

    /// Keeps the directory open, so that a `chdir` or a rename changes nothing. New files take
    /// the owner, group and mode of `data`.
    pub fn hold(&mut self) -> Result<()> {
        let held = self.disk.hold(&self.path, Some(OsStr::new(self.data_name()?)));
        self.disk = held.map_err(IoFailure::of("open", &self.path))?;
        Ok(())
    }

    /// The name of the data file, whether or not that is there.
    pub fn data_name(&self) -> Result<&'static str> {
        let has = |name| self.metadata(&self.path.join(name)).map(|found| found.is_some());
        Ok(if !has(DATA)? && has(STANDBY)? { STANDBY } else { DATA })
    }

    /// Does the same for the journal's directory, if it is there.
    pub fn hold_journal(&mut self, settings: &Settings) -> Result<()> {
        let path = self.path.join(&settings.journal_directory);
        self.journal = match self.disk.hold(&path, None) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            held => Some(Directory { disk: held.map_err(IoFailure::of("open", &path))?, path }),
        };
        Ok(())
    }

    /// `None` if nothing is there.
    pub fn metadata(&self, path: &Path) -> Result<Option<Metadata>> {
        metadata(&*self.disk, path)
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
        let path = self.path.join(&settings.journal_directory);
        let held = self.journal.clone().filter(|held| held.path == path);
        held.unwrap_or_else(|| Directory { disk: self.disk.clone(), path })
    }

    pub fn sync(&self) -> Result<()> {
        Ok(self.disk.sync_dir(&self.path).map_err(IoFailure::of("sync", &self.path))?)
    }

    /// Renames a file of this directory, durably.
    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let from = self.path.join(from);
        self.disk.rename(&from, &self.path.join(to)).map_err(IoFailure::of("rename", &from))?;
        self.sync()
    }

    /// Makes the name of `path` durable.
    pub fn sync_parent_of(&self, path: &Path) -> Result<()> {
        let parent =
            path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Ok(self.disk.sync_dir(parent).map_err(IoFailure::of("sync", parent))?)
    }

    /// Makes a directory, and durably any that are missing above it. False if it was there.
    pub fn create_directory(&self, path: &Path) -> Result<bool> {
        let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
        if let Some(parent) = parent
            && self.metadata(parent)?.is_none()
            && self.create_directory(parent)?
        {
            self.sync_parent_of(parent)?;
        }
        match self.disk.create_dir(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            created => Ok(created.map(|()| true).map_err(IoFailure::of("create", path))?),
        }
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
        if let Some(holder) = lock_after_readers(&*file).map_err(IoFailure::of("lock", path))? {
            let mut text = [0; 10];
            let count = file.read_fully_at(&mut text, 0).map_err(IoFailure::of("read", path))?;
            let process = str::from_utf8(&text[..count]).ok().and_then(|id| id.trim().parse().ok());
            // Readers leave the number of the last writer there.
            let process = process.filter(|_| holder == Holder::Writer);
            return Err(Error::InUse { path: path.parent().unwrap_or(path).to_owned(), process });
        }
        // A file of another length is someone else's. It serves as a lock all the same.
        if matches!(file.size().map_err(IoFailure::of("measure", path))?, 0 | LOCK_BYTES) {
            let text = format!("{:<10}\n", self.disk.process().0);
            match file.truncate(LOCK_BYTES).and_then(|()| file.write_all_at(text.as_bytes(), 0)) {
                // Only messages need the number, and a purge must get this far on a full disk.
                Err(error) if error.kind() == io::ErrorKind::StorageFull => {}
                written => written.map_err(IoFailure::of("write", path))?,
            }
        }
        self.keep_lock(path, file);
        Ok(())
    }

    /// Locks the data file itself: nobody deletes it as a stale lock, and a link cannot bypass it.
    pub fn claim(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        let file =
            self.disk.open(&path, Access::Write).map_err(IoFailure::of("write to", &path))?;
        if !file.try_claim().map_err(IoFailure::of("lock", &path))? {
            return Err(Error::InUse { path: self.path.clone(), process: None });
        }
        self.keep_lock(&path, file);
        Ok(())
    }

    /// The file that was locked under this name.
    pub fn held_lock(&self, path: &Path) -> Option<Arc<dyn File>> {
        self.locks.lock().iter().find(|(name, _)| name == path).map(|(_, file)| file.clone())
    }

    /// Frees the lock on a file that had this name before.
    fn keep_lock(&self, path: &Path, file: Arc<dyn File>) {
        let mut locks = self.locks.lock();
        match locks.iter_mut().find(|(name, _)| name == path) {
            Some((_, earlier)) => *earlier = file,
            None => locks.push((path.to_owned(), file)),
        }
    }

    pub fn unlock(&self) {
        self.reserve.forget();
        // The database's own goes last, so that whoever gets it finds the others free.
        self.locks.lock().drain(..).rev().for_each(|(_, file)| file.unlock());
    }

    /// Closes a forked child's copies of the locks, which stay its parent's. It never blocks.
    pub fn drop_inherited_locks(&self) {
        if let Some(mut locks) = self.locks.try_lock() {
            locks.drain(..).for_each(|(_, file)| file.unlock());
        }
    }

    /// The data file's newest header. `None` if there is no such file, or no readable header.
    pub fn read_header(&self) -> Result<Option<DataHeader>> {
        Ok(self.find_header()?.map(|found| found.header))
    }

    /// A count that every open for writing raises before it changes anything else.
    pub fn header_writes(&self) -> Result<Option<u64>> {
        Ok(self.find_header()?.map(|found| found.slots.sequence))
    }

    fn find_header(&self) -> Result<Option<FoundHeader>> {
        use io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
        // A promotion may rename the second to the first meanwhile.
        for name in [DATA, STANDBY, DATA] {
            let path = self.path.join(name);
            let file = match self.disk.open(&path, Access::Read) {
                Err(error) if matches!(error.kind(), NotFound | NotADirectory | IsADirectory) => {
                    continue;
                }
                opened => opened.map_err(IoFailure::of("open", &path))?,
            };
            return match HeaderSlots::read(&*file, &path) {
                Err(Error::Damaged(_)) => Ok(None),
                read => read.map(Some),
            };
        }
        Ok(None)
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

    /// As [`Self::read_small`], and `None` too for a folder or a big file, which cannot be ours.
    pub fn read_small_if_own(&self, name: &str) -> Result<Option<Vec<u8>>> {
        match self.read_small(name) {
            Err(Error::Io(failure))
                if matches!(
                    failure.kind(),
                    io::ErrorKind::IsADirectory | io::ErrorKind::FileTooLarge
                ) =>
            {
                Ok(None)
            }
            read => read,
        }
    }

    /// Replaces a small file, so that a crash leaves the old one or the new.
    pub fn write_small(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path.join(name);
        draft::replace(&*self.disk, &path, |file| file.write_all_at(bytes, 0))
            .map_err(IoFailure::of("write", &path))?;
        self.sync()
    }

    /// Appends lines to `messages.log`. Logging must not fail the work being logged, so a write
    /// error goes to the `log` crate, with the message.
    pub fn log(&self, level: log::Level, message: &dyn Display) {
        log::log!(level, "{}: {message}", printable_path(&self.path));
        let text = message.to_string();
        let appended = match self.append_to_log(level, &text) {
            Err(Error::DiskFull(_)) if level <= log::Level::Warn => {
                let spending = self.reserve.spend();
                let appended = self.append_to_log(level, &text);
                drop(spending);
                appended.and(self.reserve.top_up())
            }
            appended => appended,
        };
        if let Err(error) = appended {
            log::error!("{error}; it would have said: {message}");
        }
    }

    fn append_to_log(&self, level: log::Level, message: &str) -> Result<()> {
        let time = crate::data::local_time::show(self.now(), 3);
        let lines: String =
            message.lines().map(|line| format!("{time} {level:<5} {line}\n")).collect();
        let (_turn, path) = (self.log_turn.lock(), self.path.join(MESSAGES));
        let file = self.open_or_create(&path)?;
        let append = || {
            let end = file.size()?;
            // Space first: a write past a size limit raises a signal, and a full disk leaves half a line.
            file.allocate(end + lines.len() as u64)
                .and_then(|()| file.write_all_at(lines.as_bytes(), end))
                .or_else(|error| file.truncate(end).and(Err(error)))?;
            if level <= log::Level::Warn {
                file.sync()?;
                // The file may be new, and a warning is sometimes the only record of a ROLLFAIL.
                self.disk.sync_dir(&self.path)?;
            }
            Ok(())
        };
        Ok(append().map_err(IoFailure::of("write", &path))?)
    }
}

#[derive(PartialEq, Eq)]
enum Holder {
    Writer,
    Readers,
}

/// Takes a file's lock, or says who has it. A look that only tests the lock, or a short read, is
/// waited for.
fn lock_after_readers(file: &dyn File) -> io::Result<Option<Holder>> {
    const PAUSE: Duration = Duration::from_millis(1);
    const TRIES: u32 = 1000;
    for _ in 0..TRIES {
        if file.try_lock()? {
            return Ok(None);
        }
        if !file.try_lock_shared()? {
            return Ok(Some(Holder::Writer));
        }
        file.unlock();
        thread::sleep(PAUSE);
    }
    Ok(Some(Holder::Readers))
}

/// `None` if nothing is there.
pub(crate) fn metadata(disk: &dyn Disk, path: &Path) -> Result<Option<Metadata>> {
    use io::ErrorKind::{NotADirectory, NotFound};
    match disk.metadata(path) {
        Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(None),
        found => Ok(Some(found.map_err(IoFailure::of("find", path))?)),
    }
}
