//! A directory of the simulated disk, held open.

use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::SimDisk;
use super::tree::{NodeId, absolute};
use crate::{Access, Disk, File, Metadata};

#[derive(Debug)]
pub(super) struct Held {
    disk: SimDisk,
    /// The path that each directory was opened by, outermost first.
    directories: Vec<(PathBuf, NodeId)>,
}

impl Held {
    pub fn nothing(disk: &SimDisk) -> Self {
        Self { disk: disk.clone(), directories: Vec::new() }
    }

    /// Where `path` leads by now.
    fn locate(&self, path: &Path) -> io::Result<PathBuf> {
        let mut directories = self.directories.iter().rev();
        let held = directories.find_map(|held| Some((held, path.strip_prefix(&held.0).ok()?)));
        let Some(((opened_as, node), rest)) = held else { return Ok(path.to_owned()) };
        let tree = &mut self.disk.machine.lock().tree;
        if tree.find(&absolute(opened_as)).is_ok_and(|found| found == *node) {
            return Ok(path.to_owned());
        }
        Ok(tree.path_of(*node).ok_or(ErrorKind::NotFound)?.join(rest))
    }
}

impl Disk for Held {
    fn hold(&self, directory: &Path, _model: Option<&OsStr>) -> io::Result<Arc<dyn Disk>> {
        let node = self.disk.on_opening(&self.locate(directory)?, |machine, path| {
            machine.tree.directory_at(path)?;
            machine.tree.find(path)
        })?;
        let directories = [&self.directories[..], &[(directory.to_owned(), node)]].concat();
        Ok(Arc::new(Self { disk: self.disk.clone(), directories }))
    }

    fn metadata(&self, path: &Path) -> io::Result<Metadata> {
        self.disk.metadata(&self.locate(path)?)
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn File>> {
        self.disk.open(&self.locate(path)?, access)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.disk.create_dir(&self.locate(path)?)
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        self.disk.list(&self.locate(directory)?)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.disk.rename(&self.locate(from)?, &self.locate(to)?)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.disk.remove(&self.locate(path)?)
    }

    fn sync_dir(&self, directory: &Path) -> io::Result<()> {
        match self.locate(directory) {
            // As on Linux, a directory that has been removed has nothing to sync.
            Err(_) => Ok(()),
            Ok(path) => self.disk.sync_dir(&path),
        }
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.disk.resolve(&self.locate(path)?)
    }

    fn free_bytes(&self, _directory: &Path) -> io::Result<u64> {
        self.disk.free_bytes(Path::new("/"))
    }

    fn now_micros(&self) -> i64 {
        self.disk.now_micros()
    }

    fn random(&self) -> io::Result<u64> {
        self.disk.random()
    }

    fn process(&self) -> (u32, String) {
        self.disk.process()
    }
}
