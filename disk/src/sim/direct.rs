//! Inspecting and damaging a simulated disk's files from a test.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::SimDisk;
use super::calls::end_of;
use super::content::Content;
use super::tree::{Node, Tree, absolute};

/// Direct access. These calls are not I/Os: they meet no fault and no capacity, are not counted, and
/// work while the machine is down. They see what a program would, unsynced changes included.
///
/// A change is durable at once, because it syncs its file and the directories above it.
impl SimDisk {
    /// The absolute path of every file, sorted.
    pub fn files(&self) -> Vec<PathBuf> {
        let machine = self.machine.lock();
        let entries = machine.tree.walk().into_iter();
        entries.filter_map(|(path, content)| content.map(|_| path)).collect()
    }

    /// A hash of all names, lengths and bytes. Compare it only within one build of a program.
    pub fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for (path, content) in self.machine.lock().tree.walk() {
            (path, content.is_some()).hash(&mut hasher);
            if let Some(content) = content {
                content.digest(&mut hasher);
            }
        }
        hasher.finish()
    }

    /// A whole file.
    pub fn read_file(&self, path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
        let mut machine = self.machine.lock();
        let content = machine.tree.file_at(&absolute(path.as_ref()))?;
        let size = usize::try_from(content.size()).map_err(|_| ErrorKind::OutOfMemory)?;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(size)?;
        bytes.resize(size, 0);
        content.read(0, &mut bytes);
        Ok(bytes)
    }

    /// Makes `bytes` the whole of a file, creating it and its directories if need be.
    pub fn put_file(&self, path: impl AsRef<Path>, bytes: &[u8]) -> io::Result<()> {
        self.change_durably(path.as_ref(), |tree, path| {
            if tree.find(path).is_err() {
                tree.settle_directories(path.parent().unwrap_or(path))?;
                tree.create(path, Node::File(Content::default()), true)?;
            }
            let content = tree.file_at(path)?;
            content.resize(0);
            content.write(0, bytes);
            Ok(())
        })
    }

    /// Replaces some bytes of an existing file, which grows if they pass its end.
    pub fn overwrite_file(
        &self,
        path: impl AsRef<Path>,
        offset: u64,
        bytes: &[u8],
    ) -> io::Result<()> {
        end_of(offset, bytes.len())?;
        self.change_durably(path.as_ref(), |tree, path| {
            tree.file_at(path).map(|content| content.write(offset, bytes))
        })
    }

    /// Cuts a file down to `size`, or pads it with zeros.
    pub fn truncate_file(&self, path: impl AsRef<Path>, size: u64) -> io::Result<()> {
        end_of(size, 0)?;
        self.change_durably(path.as_ref(), |tree, path| {
            tree.file_at(path).map(|content| content.resize(size))
        })
    }

    /// Removes a file or an empty directory.
    pub fn remove_file(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.change_durably(path.as_ref(), Tree::remove)
    }

    /// Moves a file or a directory to a new name, as `mv` does. Open files go on working.
    pub fn move_file(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<()> {
        let (from, to) = (absolute(from.as_ref()), absolute(to.as_ref()));
        if to.starts_with(&from) {
            return Err(ErrorKind::InvalidInput.into());
        }
        self.change_durably(&to, |tree, to| tree.find(&from).and_then(|node| tree.link(node, to)))?;
        self.change_durably(&from, Tree::unlink)?;
        self.machine.lock().follow_rename(&from, &to);
        Ok(())
    }

    /// Gives a file a second name, as `ln` does, creating that name's directories if need be.
    pub fn link_file(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<()> {
        self.change_durably(to.as_ref(), |tree, to| {
            let node = tree.find(&absolute(from.as_ref()))?;
            tree.file(node)?;
            tree.settle_directories(to.parent().unwrap_or(to))?;
            tree.link(node, to)
        })
    }

    /// Makes a directory and any that are missing above it.
    pub fn create_dir_all(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.change_durably(path.as_ref(), Tree::settle_directories)
    }

    fn change_durably(
        &self,
        path: &Path,
        change: impl FnOnce(&mut Tree, &Path) -> io::Result<()>,
    ) -> io::Result<()> {
        let path = absolute(path);
        let mut machine = self.machine.lock();
        change(&mut machine.tree, &path)?;
        if let Ok(content) = machine.tree.file_at(&path) {
            content.sync();
        }
        machine.tree.settle_directories(path.parent().unwrap_or(&path))?;
        machine.sweep();
        Ok(())
    }
}
