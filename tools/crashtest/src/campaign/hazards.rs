//! Arming crashes and faults, and what those that struck excuse.

use fastrand::Rng;
use tlevel::sim::{Fault, Fired, IoKind, SimDisk, Trigger};
use tlevel::{Error, RollFailCause};

pub const DATABASE: &str = "/db";
pub const DATA_FILE: &str = "/db/data";
pub const JOURNAL: &str = "/db/journal";

pub const FAULTS: [(Fault, &str); 10] = [
    (Fault::RefuseOpen, "refused_open"),
    (Fault::Fail, "io_error"),
    (Fault::Shorten, "short_io"),
    (Fault::DiskFull, "disk_full"),
    (Fault::SyncDropsPages, "sync_drops_pages"),
    (Fault::SyncRevertsCache, "sync_reverts_cache"),
    (Fault::SyncFailsLate, "sync_fails_late"),
    (Fault::FlipBit, "flipped_bit"),
    (Fault::DropWrite, "dropped_write"),
    (Fault::MisplaceWrite, "misplaced_write"),
];

/// Whether the disk reports success for it.
fn is_lie(fault: Fault) -> bool {
    matches!(fault, Fault::SyncFailsLate | Fault::FlipBit | Fault::DropWrite | Fault::MisplaceWrite)
}

pub fn possible(may_lie: bool) -> impl Iterator<Item = (Fault, &'static str)> {
    FAULTS.into_iter().filter(move |(fault, _)| may_lie || !is_lie(*fault))
}

pub fn any_crash(rng: &mut Rng) -> Fault {
    if rng.u8(..4) == 0 { Fault::Kill } else { Fault::PowerCut }
}

/// One of about the next `ios` I/Os. Rare kinds of I/O get more than their share.
pub fn any_moment(rng: &mut Rng, ios: u64) -> Trigger {
    let (kind, one_in) = match rng.u8(..10) {
        0 | 1 => (IoKind::Write, 3),
        2 | 3 => (IoKind::Sync, 6),
        4 => (IoKind::SyncDir, 30),
        _ => return Trigger::after(rng.u64(..ios)),
    };
    Trigger::after(rng.u64(..=ios / one_in)).of_kind(kind)
}

pub fn arm_any_fault(disk: &SimDisk, rng: &mut Rng, ios: u64, may_lie: bool) {
    let Some((fault, _)) = rng.choice(Vec::from_iter(possible(may_lie))) else { return };
    let trigger = match is_lie(fault) {
        // The settings are text for people to edit, and have no checksum to catch a lie with.
        true => any_moment(rng, ios / 2).path_containing([DATA_FILE, JOURNAL][rng.usize(..2)]),
        false => any_moment(rng, ios),
    };
    disk.arm(fault, trigger);
}

/// What a crash is allowed to take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Loss {
    /// Only the process died.
    #[default]
    Unwritten,
    /// The system's cache went too.
    Unsynced,
    /// The disk lied about the journal. What is left must still be a prefix.
    Any,
}

/// What the disk has done to a database.
#[derive(Clone, Default)]
pub struct Harm {
    /// Since the data was last checked.
    pub loss: Loss,
    /// Whether anything has struck since the last attempt to open began.
    pub struck: bool,
    /// Whether the disk has ever lied, so that a file may be damaged.
    pub lied: bool,
}

impl Harm {
    pub fn note(&mut self, fired: &Fired) {
        self.struck = true;
        self.lied |= is_lie(fired.fault);
        self.loss = self.loss.max(match fired.fault {
            Fault::PowerCut | Fault::SyncRevertsCache => Loss::Unsynced,
            Fault::SyncFailsLate => Loss::Any,
            // Damage to the last sync before a crash looks like a torn write.
            fault if is_lie(fault) && fired.path.starts_with(JOURNAL) => Loss::Any,
            _ => Loss::Unwritten,
        });
    }

    /// Whether a sound engine could have given this error.
    pub fn excuses(&self, error: &Error) -> bool {
        let failed = self.struck || self.lied;
        match error {
            Error::Damaged(_) => self.lied,
            Error::Io(_) | Error::DiskFull(_) | Error::Stopped(_) | Error::OutcomeUnknown(_) => {
                failed
            }
            Error::RollFail(failure) => failed && failure.cause == RollFailCause::DiskFull,
            _ => false,
        }
    }
}
