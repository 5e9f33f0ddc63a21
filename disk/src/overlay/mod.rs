//! A disk that reads through to another, and keeps every change to itself.

mod file;
mod scratch;

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::sync::Mutex;

use self::file::{Changes, OverlayFile};
use self::scratch::Scratch;
use crate::{Access, Disk, File, Metadata};

/// Lets a database be recovered and read without writing a byte of it. The changes are forgotten
/// when the overlay is dropped. A file is known by its path, so each needs to be spelled one way.
#[derive(Clone, Debug)]
pub struct Overlay {
    base: Arc<dyn Disk>,
    /// The names that differ from the base's. `None` is one that has been removed.
    names: Arc<Mutex<BTreeMap<PathBuf, Option<Arc<Changes>>>>>,
    scratch: Arc<Scratch>,
    keeps_locks: bool,
}

impl Overlay {
    /// An overlay with no changes yet. The locks that are taken through it are shared ones.
    pub fn new(base: Arc<dyn Disk>) -> Self {
        Self { base, names: Arc::default(), scratch: Arc::default(), keeps_locks: true }
    }

    /// The same, but a lock is only tested, so it keeps nobody out.
    pub fn without_locks(base: Arc<dyn Disk>) -> Self {
        Self { keeps_locks: false, ..Self::new(base) }
    }

    /// The file at `path`, which from now on is the overlay's own.
    fn adopt(&self, path: &Path) -> io::Result<Arc<Changes>> {
        let mut names = self.names.lock();
        if let Some(known) = names.get(path) {
            return known.clone().ok_or_else(|| ErrorKind::NotFound.into());
        }
        let changes = Changes::over(self.base.clone(), path, self.scratch.clone())?;
        names.insert(path.to_owned(), Some(changes.clone()));
        Ok(changes)
    }
}

impl Disk for Overlay {
    fn hold(&self, directory: &Path, model: Option<&OsStr>) -> io::Result<Arc<dyn Disk>> {
        Ok(Arc::new(Self { base: self.base.hold(directory, model)?, ..self.clone() }))
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        match self.names.lock().get(path) {
            Some(Some(changes)) => Ok(changes.metadata()),
            Some(None) => Err(ErrorKind::NotFound.into()),
            None => self.base.metadata(path),
        }
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>> {
        let changes = match access {
            Access::Read if !self.names.lock().contains_key(path) => {
                return self.base.open(path, access);
            }
            Access::Read | Access::Write => self.adopt(path)?,
            Access::Create => match self.metadata(path) {
                Ok(_) => return Err(ErrorKind::AlreadyExists.into()),
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                Err(_) => {
                    let changes = Changes::new(self.scratch.clone());
                    self.names.lock().insert(path.to_owned(), Some(changes.clone()));
                    changes
                }
            },
        };
        Ok(Arc::new(OverlayFile::open(changes, self.keeps_locks)?))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        Err(match self.metadata(path) {
            Ok(_) => ErrorKind::AlreadyExists.into(),
            Err(_) => ErrorKind::ReadOnlyFilesystem.into(),
        })
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        let (mut listed, names) = (self.base.list(directory)?, self.names.lock());
        listed.retain(|name| !names.contains_key(&directory.join(name)));
        let own =
            names.iter().filter(|(path, it)| it.is_some() && path.parent() == Some(directory));
        listed.extend(own.filter_map(|(path, _)| path.file_name()).map(OsStr::to_owned));
        listed.sort();
        Ok(listed)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let changes = self.adopt(from)?;
        self.names.lock().extend([(from.to_owned(), None), (to.to_owned(), Some(changes))]);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.metadata(path)?;
        self.names.lock().insert(path.to_owned(), None);
        Ok(())
    }

    fn sync_dir(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.base.resolve(path)
    }

    fn absolute(&self, path: &Path) -> io::Result<PathBuf> {
        self.base.absolute(path)
    }

    fn free_bytes(&self, directory: &Path) -> io::Result<u64> {
        self.base.free_bytes(directory)
    }

    fn now_micros(&self) -> i64 {
        self.base.now_micros()
    }

    fn random(&self) -> io::Result<u64> {
        self.base.random()
    }

    fn process(&self) -> (u32, String) {
        self.base.process()
    }
}
