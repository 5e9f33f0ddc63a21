//! What can go wrong, when it does, and the record of it.

use std::path::{Path, PathBuf};

/// The sorts of I/O that are counted apart, and that a [`Trigger`] can single out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum IoKind {
    /// Reading from a file.
    Read,
    /// Writing to a file.
    Write,
    /// Syncing a file.
    Sync,
    /// Syncing a directory.
    SyncDir,
    /// Reserving space for a file.
    Allocate,
    /// Opening, creating, listing, renaming, removing, truncating, locking, starting writeback, and
    /// asking for a length, a full path or the free space.
    Other,
}

/// Something that goes wrong at one I/O. See [`SimDisk::arm`](super::SimDisk::arm).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// [`power_cut`](super::SimDisk::power_cut) during any I/O, which fails but may have done some
    /// or all of its work.
    PowerCut,
    /// [`kill`](super::SimDisk::kill) during any I/O, which fails but may have done some or all of
    /// its work.
    Kill,
    /// Just before any I/O, the capacity drops to the space in use. Removing files makes room, and
    /// so does [`set_capacity`](super::SimDisk::set_capacity).
    DiskFull,
    /// Any I/O fails and does nothing. If it is a sync, what was unsynced stays so.
    Fail,
    /// A read or write moves fewer bytes than it could, and says so. A file's sync fails midway.
    Shorten,
    /// A write reports success, but its bytes go nowhere.
    DropWrite,
    /// A write reports success, but lands elsewhere in its file, a whole number of its own lengths
    /// (in sectors) away. It goes nowhere if the file has no other such place.
    MisplaceWrite,
    /// A write stores one wrong bit, or a read returns one.
    FlipBit,
    /// A file's sync fails and its unsynced writes never reach the disk, though later syncs succeed.
    /// Reads still show them until a power cut. Only writing those bytes again saves them.
    SyncDropsPages,
    /// A file's sync fails, and its bytes and length go back to what the disk holds.
    SyncRevertsCache,
    /// Like [`SyncDropsPages`](Self::SyncDropsPages), but this sync reports success and the file's
    /// next one fails. No program can keep what it acknowledged in between; it can only notice.
    SyncFailsLate,
    /// Opening, creating or listing fails and does nothing, as when a process has no descriptor left.
    RefuseOpen,
}

impl Fault {
    fn can_strike(self, io: &Io) -> bool {
        let moves_bytes = matches!(io.kind, IoKind::Read | IoKind::Write);
        match self {
            Self::PowerCut | Self::Kill | Self::DiskFull | Self::Fail => true,
            Self::RefuseOpen => io.opens,
            Self::Shorten => io.kind == IoKind::Sync || (moves_bytes && io.length > 1),
            Self::DropWrite | Self::MisplaceWrite => io.kind == IoKind::Write && io.length > 0,
            Self::FlipBit => moves_bytes && io.length > 0,
            Self::SyncDropsPages | Self::SyncRevertsCache | Self::SyncFailsLate => {
                io.kind == IoKind::Sync
            }
        }
    }
}

/// Picks the I/O at which a [`Fault`] strikes.
///
/// `Trigger::after(2).of_kind(IoKind::Sync).path_containing("journal")` is the third sync of a
/// journal file from now.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Trigger {
    to_pass: u64,
    kind: Option<IoKind>,
    text: Option<String>,
}

impl Trigger {
    /// Lets `count` I/Os pass first, so zero means the very next one.
    pub fn after(count: u64) -> Self {
        Self { to_pass: count, kind: None, text: None }
    }

    /// Counts and strikes only I/Os of this kind.
    pub fn of_kind(mut self, kind: IoKind) -> Self {
        self.kind = Some(kind);
        self
    }

    /// Counts and strikes only I/Os whose absolute path contains `text`. An open file's path follows
    /// its renames, and a rename itself goes by the old path.
    pub fn path_containing(mut self, text: &str) -> Self {
        self.text = Some(text.to_owned());
        self
    }

    fn matches(&self, io: &Io) -> bool {
        self.kind.is_none_or(|kind| kind == io.kind)
            && self.text.as_ref().is_none_or(|text| contains(io.path, text))
    }
}

pub(super) fn contains(path: &Path, text: &str) -> bool {
    path.to_string_lossy().contains(text)
}

/// A fault that has struck, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fired {
    /// What went wrong.
    pub fault: Fault,
    /// How many I/Os came before this one, as [`Counters::ios`] counts them.
    pub io: u64,
    /// The kind of the I/O.
    pub kind: IoKind,
    /// The absolute path of the file or directory.
    pub path: PathBuf,
    /// The offset that a read or write asked for.
    pub offset: Option<u64>,
}

/// The work that a disk has been given. Calls refused because of a crash do not count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    by_kind: [u64; IoKind::Other as usize + 1],
    pub(super) bytes_read: u64,
    pub(super) bytes_written: u64,
}

impl Counters {
    /// I/Os of every kind, failed ones included.
    pub fn ios(&self) -> u64 {
        self.by_kind.iter().sum()
    }

    /// I/Os of one kind.
    pub fn ios_of(&self, kind: IoKind) -> u64 {
        self.by_kind[kind as usize]
    }

    /// Bytes that reads returned.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Bytes that writes accepted.
    pub fn bytes_written(&self) -> u64 {
        self.bytes_written
    }
}

/// An I/O that is about to happen.
pub(super) struct Io<'p> {
    pub kind: IoKind,
    pub path: &'p Path,
    pub offset: Option<u64>,
    pub length: usize,
    /// Whether it takes a descriptor.
    pub opens: bool,
}

impl<'p> Io<'p> {
    pub fn new(kind: IoKind, path: &'p Path) -> Self {
        Self { kind, path, offset: None, length: 0, opens: false }
    }
}

#[derive(Default)]
pub(super) struct Schedule {
    pub armed: Vec<(Fault, Trigger)>,
    pub fired: Vec<Fired>,
    pub counters: Counters,
}

impl Schedule {
    /// Counts an I/O and returns the fault that strikes it, if any.
    pub fn admit(&mut self, io: &Io) -> Option<Fault> {
        let earlier = self.counters.ios();
        self.counters.by_kind[io.kind as usize] += 1;
        let mut due = None;
        for (index, (fault, trigger)) in self.armed.iter_mut().enumerate() {
            if !trigger.matches(io) {
                continue;
            }
            if trigger.to_pass > 0 {
                trigger.to_pass -= 1;
            } else if fault.can_strike(io) {
                due.get_or_insert(index);
            }
        }
        let (fault, _) = self.armed.remove(due?);
        self.fired.push(Fired {
            fault,
            io: earlier,
            kind: io.kind,
            path: io.path.to_owned(),
            offset: io.offset,
        });
        Some(fault)
    }
}
