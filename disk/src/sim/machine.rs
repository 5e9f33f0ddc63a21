//! The state behind a simulated disk, and the gate that every I/O passes.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::chance::Chance;
use super::fault::{Fault, Io, IoKind, Schedule};
use super::tree::{Node, NodeId, Tree, absolute};

/// 2025-01-01 00:00:00 UTC.
const FIRST_MICROS: i64 = 1_735_689_600_000_000;

/// Never reused, so a handle from before a crash finds nothing under its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HandleId(u64);

#[derive(Clone)]
pub(super) struct Handle {
    pub node: NodeId,
    pub path: Arc<Path>,
    pub writable: bool,
    pub lock: Option<Lock>,
}

pub(super) struct Machine {
    pub tree: Tree,
    pub chance: Chance,
    pub schedule: Schedule,
    pub handles: BTreeMap<HandleId, Handle>,
    handles_issued: u64,
    pub running: bool,
    pub capacity: Option<u64>,
    pub ignored_file_syncs: Option<String>,
    pub ignored_dir_syncs: Option<String>,
    pub clock_micros: i64,
}

impl Machine {
    pub fn new(seed: u64) -> Self {
        Self {
            tree: Tree::new(),
            chance: Chance::new(seed),
            schedule: Schedule::default(),
            handles: BTreeMap::new(),
            handles_issued: 0,
            running: true,
            capacity: None,
            ignored_file_syncs: None,
            ignored_dir_syncs: None,
            clock_micros: FIRST_MICROS,
        }
    }

    pub fn fork(&self, seed: u64) -> Self {
        Self {
            tree: self.tree.clone(),
            chance: self.chance.fork(seed),
            capacity: self.capacity,
            ignored_file_syncs: self.ignored_file_syncs.clone(),
            ignored_dir_syncs: self.ignored_dir_syncs.clone(),
            clock_micros: self.clock_micros,
            ..Self::new(seed)
        }
    }

    pub fn kill(&mut self) {
        self.running = false;
        self.handles.clear();
    }

    pub fn power_cut(&mut self) {
        self.kill();
        self.tree.lose_power(&mut self.chance);
    }

    pub fn used_bytes(&self) -> u64 {
        self.tree.used_bytes(self.handles.values().map(|handle| handle.node))
    }

    pub fn free_bytes(&self) -> u64 {
        // Far more than any test needs, and small enough for callers to add to.
        const UNLIMITED: u64 = 1 << 62;
        self.capacity.map_or(UNLIMITED, |capacity| capacity.saturating_sub(self.used_bytes()))
    }

    pub fn sweep(&mut self) {
        self.tree.sweep(self.handles.values().map(|handle| handle.node));
    }

    pub fn create(&mut self, path: &Path, node: Node) -> io::Result<NodeId> {
        let has_room = self.free_bytes() > 0;
        self.tree.create(path, node, has_room)
    }

    pub fn issue(&mut self, handle: Handle) -> HandleId {
        self.handles_issued += 1;
        let id = HandleId(self.handles_issued);
        self.handles.insert(id, handle);
        id
    }

    pub fn follow_rename(&mut self, from: &Path, to: &Path) {
        for handle in self.handles.values_mut() {
            if let Ok(rest) = handle.path.strip_prefix(from) {
                handle.path = absolute(&to.join(rest)).into();
            }
        }
    }

    pub fn handle(&self, id: HandleId) -> io::Result<Handle> {
        let dead = || io::Error::other("this file was opened before a simulated crash");
        self.handles.get(&id).cloned().ok_or_else(dead)
    }

    /// Runs one I/O. The faults that suit any I/O are dealt with here; `act` is handed the others.
    pub fn perform<T>(
        &mut self,
        io: &Io,
        act: impl FnOnce(&mut Self, Option<Fault>) -> io::Result<T>,
    ) -> io::Result<T> {
        if !self.running {
            return Err(io::Error::other("the simulated machine is down until it is restarted"));
        }
        match self.schedule.admit(io) {
            Some(Fault::Fail) => Err(failure()),
            Some(Fault::RefuseOpen) => Err(io::Error::other("too many simulated open files")),
            Some(Fault::DiskFull) => {
                let used = self.used_bytes();
                self.capacity = Some(self.capacity.map_or(used, |capacity| capacity.min(used)));
                act(self, None)
            }
            Some(crash @ (Fault::PowerCut | Fault::Kill)) => {
                let is_write = io.kind == IoKind::Write;
                if self.chance.percent(if is_write { 80 } else { 40 }) {
                    let shorten = is_write && self.chance.percent(30);
                    // The result is dropped, because the program crashes during this I/O.
                    let _ = act(self, shorten.then_some(Fault::Shorten));
                }
                if crash == Fault::PowerCut {
                    self.power_cut();
                    Err(io::Error::other("simulated power cut"))
                } else {
                    self.kill();
                    Err(io::Error::other("simulated kill"))
                }
            }
            fault => act(self, fault),
        }
    }
}

pub(super) fn failure() -> io::Error {
    io::Error::other("simulated I/O error")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lock {
    Shared,
    Exclusive,
}
