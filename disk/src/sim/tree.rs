//! Directories and names, as programs see them and as the disk holds them.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

use super::chance::{Chance, Fate, Pattern};
use super::content::Content;
use crate::{FileId, Metadata};

/// A file or directory, whatever its name. Never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NodeId(u64);

const ROOT: NodeId = NodeId(0);

#[derive(Clone)]
pub(super) enum Node {
    File(Content),
    Directory(Directory),
}

/// One name's part in a creation, rename or removal.
#[derive(Clone)]
struct Edit {
    name: OsString,
    before: Option<NodeId>,
    after: Option<NodeId>,
}

type Names = BTreeMap<OsString, NodeId>;

/// Makes all of the edits, or none if they build on a change that was lost. Otherwise a reused name
/// could displace a file whose rename never happened, and that file would be under neither name.
fn apply(names: &mut Names, edits: &[Edit]) {
    if edits.iter().all(|edit| names.get(&edit.name) == edit.before.as_ref()) {
        for edit in edits {
            match edit.after {
                Some(node) => names.insert(edit.name.clone(), node),
                None => names.remove(&edit.name),
            };
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Directory {
    visible: Names,
    durable: Names,
    unsynced: Vec<Vec<Edit>>,
}

impl Directory {
    pub fn names(&self) -> Vec<OsString> {
        self.visible.keys().cloned().collect()
    }

    pub fn sync(&mut self) {
        for edits in self.unsynced.drain(..) {
            apply(&mut self.durable, &edits);
        }
    }

    /// Points names at other nodes or at none, in one atomic step.
    fn change(&mut self, targets: &[(&OsStr, Option<NodeId>)]) {
        let edit = |&(name, after): &(&OsStr, _)| Edit {
            name: name.to_owned(),
            before: self.visible.get(name).copied(),
            after,
        };
        let edits: Vec<_> = targets.iter().map(edit).collect();
        apply(&mut self.visible, &edits);
        self.unsynced.push(edits);
    }

    fn lose_power(&mut self, pattern: Pattern, chance: &mut Chance) {
        if self.unsynced.is_empty() {
            return;
        }
        let mut fates = pattern.fates(self.unsynced.len(), chance).into_iter();
        self.unsynced.retain(|_| fates.next() == Some(Fate::Kept));
        self.sync();
        self.visible = self.durable.clone();
    }

    /// Every node that is here now or could be after a power cut.
    fn possible_children(&self) -> impl Iterator<Item = NodeId> {
        let unsynced = self.unsynced.iter().flatten().filter_map(|edit| edit.after);
        self.durable.values().copied().chain(unsynced)
    }
}

/// Every path given to it has been through [`absolute`].
#[derive(Clone)]
pub(super) struct Tree {
    nodes: BTreeMap<NodeId, Node>,
    newest: NodeId,
}

impl Tree {
    pub fn new() -> Self {
        let nodes = BTreeMap::from([(ROOT, Node::Directory(Directory::default()))]);
        Self { nodes, newest: ROOT }
    }

    pub fn find(&mut self, path: &Path) -> io::Result<NodeId> {
        path.iter().skip(1).try_fold(ROOT, |parent, name| {
            let child = self.directory(parent)?.visible.get(name);
            Ok(*child.ok_or(ErrorKind::NotFound)?)
        })
    }

    pub fn file(&mut self, node: NodeId) -> io::Result<&mut Content> {
        match self.nodes.get_mut(&node) {
            Some(Node::File(content)) => Ok(content),
            _ => Err(ErrorKind::IsADirectory.into()),
        }
    }

    fn directory(&mut self, node: NodeId) -> io::Result<&mut Directory> {
        match self.nodes.get_mut(&node) {
            Some(Node::Directory(directory)) => Ok(directory),
            _ => Err(ErrorKind::NotADirectory.into()),
        }
    }

    pub fn file_at(&mut self, path: &Path) -> io::Result<&mut Content> {
        self.find(path).and_then(|node| self.file(node))
    }

    pub fn directory_at(&mut self, path: &Path) -> io::Result<&mut Directory> {
        self.find(path).and_then(|node| self.directory(node))
    }

    /// The directory that holds `path`, and the name within it.
    fn place<'p>(&mut self, path: &'p Path) -> io::Result<(&mut Directory, &'p OsStr)> {
        let (parent, name) = path.parent().zip(path.file_name()).ok_or(ErrorKind::ResourceBusy)?;
        Ok((self.directory_at(parent)?, name))
    }

    pub fn create(&mut self, path: &Path, node: Node, has_room: bool) -> io::Result<NodeId> {
        if self.find(path).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let id = NodeId(self.newest.0 + 1);
        let (parent, name) = self.place(path)?;
        if !has_room {
            return Err(ErrorKind::StorageFull.into());
        }
        parent.change(&[(name, Some(id))]);
        self.nodes.insert(id, node);
        self.newest = id;
        Ok(id)
    }

    /// Gives `node` the new name `path` as well.
    pub fn link(&mut self, node: NodeId, path: &Path) -> io::Result<()> {
        if self.find(path).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.place(path).map(|(parent, name)| parent.change(&[(name, Some(node))]))
    }

    /// Takes a name away, whatever is under it.
    pub fn unlink(&mut self, path: &Path) -> io::Result<()> {
        self.place(path).map(|(parent, name)| parent.change(&[(name, None)]))
    }

    /// The directories that name `node`, each with that name.
    fn names_of(&self, node: NodeId) -> impl Iterator<Item = (NodeId, &OsString)> {
        let directories = self.nodes.iter().filter_map(|(id, found)| match found {
            Node::Directory(directory) => Some((*id, directory)),
            Node::File(_) => None,
        });
        directories.flat_map(move |(id, directory)| {
            let names = directory.visible.iter().filter(move |(_, child)| **child == node);
            names.map(move |(name, _)| (id, name))
        })
    }

    pub fn path_of(&self, node: NodeId) -> Option<PathBuf> {
        if node == ROOT {
            return Some("/".into());
        }
        self.names_of(node).find_map(|(parent, name)| Some(child(self.path_of(parent)?, name)))
    }

    pub fn metadata(&self, node: NodeId) -> Metadata {
        let bytes = match self.nodes.get(&node) {
            Some(Node::File(content)) => Some(content.size()),
            _ => None,
        };
        Metadata {
            id: FileId { device: 0, number: node.0.into() },
            is_file: bytes.is_some(),
            is_symlink: false,
            links: self.names_of(node).count() as u64,
            bytes: bytes.unwrap_or(0),
        }
    }

    pub fn remove(&mut self, path: &Path) -> io::Result<()> {
        let node = self.find(path)?;
        if self.directory(node).is_ok_and(|directory| !directory.visible.is_empty()) {
            return Err(ErrorKind::DirectoryNotEmpty.into());
        }
        self.unlink(path)
    }

    pub fn rename(&mut self, from: &Path, to: &Path) -> io::Result<()> {
        let node = self.find(from)?;
        if from == to {
            return Ok(());
        }
        let Some(new_name) = to.file_name().filter(|_| from.parent() == to.parent()) else {
            let reason = "the simulated disk renames only within a directory";
            return Err(io::Error::new(ErrorKind::Unsupported, reason));
        };
        if let Ok(replaced) = self.find(to) {
            if self.file(node).is_ok() {
                self.file(replaced)?;
            } else if !self.directory(replaced)?.visible.is_empty() {
                return Err(ErrorKind::DirectoryNotEmpty.into());
            }
        }
        let (parent, old_name) = self.place(from)?;
        parent.change(&[(old_name, None), (new_name, Some(node))]);
        Ok(())
    }

    /// Makes `path` and the directories above it, where missing, and syncs them all.
    pub fn settle_directories(&mut self, path: &Path) -> io::Result<()> {
        if let Some(parent) = path.parent() {
            self.settle_directories(parent)?;
            if self.find(path).is_err() {
                self.create(path, Node::Directory(Directory::default()), true)?;
                self.directory_at(parent)?.sync();
            }
        }
        self.directory_at(path).map(Directory::sync)
    }

    /// Everything that has a name, sorted by path. Directories come without content.
    pub fn walk(&self) -> Vec<(PathBuf, Option<&Content>)> {
        let mut found = Vec::new();
        let mut waiting = vec![(PathBuf::from("/"), ROOT)];
        while let Some((path, node)) = waiting.pop() {
            match self.nodes.get(&node) {
                Some(Node::File(content)) => found.push((path, Some(content))),
                Some(Node::Directory(directory)) => {
                    let children = directory.visible.iter().rev();
                    waiting.extend(children.map(|(name, node)| (child(path.clone(), name), *node)));
                    found.push((path, None));
                }
                None => {}
            }
        }
        found
    }

    fn reachable<'t, Children: Iterator<Item = NodeId>>(
        &'t self,
        open: impl Iterator<Item = NodeId>,
        children: impl Fn(&'t Directory) -> Children,
    ) -> BTreeSet<NodeId> {
        let mut reached = BTreeSet::new();
        let mut waiting: Vec<_> = open.chain([ROOT]).collect();
        while let Some(node) = waiting.pop() {
            if reached.insert(node)
                && let Some(Node::Directory(directory)) = self.nodes.get(&node)
            {
                waiting.extend(children(directory));
            }
        }
        reached
    }

    /// The total length of the files that have a name or are `open`.
    pub fn used_bytes(&self, open: impl Iterator<Item = NodeId>) -> u64 {
        let size = |node| match self.nodes.get(&node) {
            Some(Node::File(content)) => content.size(),
            _ => 0,
        };
        let alive = self.reachable(open, |directory| directory.visible.values().copied());
        alive.into_iter().map(size).fold(0, u64::saturating_add)
    }

    /// Frees the nodes that are not `open` and that no power cut could bring back.
    pub fn sweep(&mut self, open: impl Iterator<Item = NodeId>) {
        let needed = self.reachable(open, Directory::possible_children);
        self.nodes.retain(|node, _| needed.contains(node));
    }

    pub fn lose_power(&mut self, chance: &mut Chance) {
        // Half of the cuts treat all files alike. The others can spare one file and ruin the next.
        let common = chance.percent(50).then(|| Pattern::draw(chance));
        for node in self.nodes.values_mut() {
            let pattern = common.unwrap_or_else(|| Pattern::draw(chance));
            match node {
                Node::File(content) => content.lose_power(pattern, chance),
                Node::Directory(directory) => directory.lose_power(pattern, chance),
            }
        }
        self.sweep(std::iter::empty());
    }
}

/// The one spelling of a path. The current directory is the root.
pub(super) fn absolute(path: &Path) -> PathBuf {
    let mut absolute = PathBuf::with_capacity(path.as_os_str().len() + 1);
    absolute.push("/");
    for component in path.components() {
        match component {
            Component::Normal(name) => absolute = child(absolute, name),
            Component::ParentDir => _ = absolute.pop(),
            Component::Prefix(_) | Component::RootDir | Component::CurDir => {}
        }
    }
    absolute
}

/// As `join`, but with a slash on every system, so that a fault's `path_containing` works alike.
fn child(directory: PathBuf, name: &OsStr) -> PathBuf {
    let mut path = directory.into_os_string();
    if path != "/" {
        path.push("/");
    }
    path.push(name);
    path.into()
}
