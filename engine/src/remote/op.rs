//! The requests. A number keeps its meaning and its arguments for ever.
//!
//! Most requests of a connection are not here: each has its number beside its method.

/// What the client's link must know of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Call {
    pub number: u16,
    pub commits: Commits,
}

/// When a request can make an update final. If the link then breaks, the outcome is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Commits {
    Never,
    /// If it is made outside a transaction.
    Alone,
    /// At level 1.
    Outermost,
    /// Inside a transaction.
    AnyLevel,
    Always,
}

impl Call {
    /// Whether a client that is read-only must not make it. A backup only leaves a marker.
    pub fn changes_database(self) -> bool {
        use Op::*;
        let is_upkeep = |op| {
            matches!(op, SetSettings | Compact | Purge | Mark | SetHold | DropHold)
                || matches!(op, SwitchJournal | StopJournal | StartJournal | Scrub)
                || matches!(op, SetTransactionsSuspended | Terminate | GiveUp | Acknowledge)
                || matches!(op, LeaveArchive | Shipper | Base)
        };
        matches!(self.commits, Commits::Alone | Commits::Always)
            || Op::from_number(self.number).is_some_and(is_upkeep)
    }
}

impl Op {
    /// Whether terminating a patron stops it, or ends what it has begun.
    pub fn takes_patron(self) -> bool {
        use Op::*;
        matches!(self, Backup | Check | Compact | Scrub | Snapshot | SnapshotAt | Diff)
    }

    /// Whether a link that is reserved for an operator may make it.
    pub fn is_for_operator(self) -> bool {
        use Op::*;
        matches!(self, Hello | End | Directory | Connections | Locks | Terminate | GiveUp)
            || matches!(self, Status | Settings | Counters)
    }
}

impl From<Op> for Call {
    fn from(op: Op) -> Self {
        let commits = if op == Op::CommitScope { Commits::Outermost } else { Commits::Never };
        Self { number: op as u16, commits }
    }
}

macro_rules! ops {
    ($($name:ident = $number:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Op {
            $($name = $number,)*
        }

        impl Op {
            pub fn from_number(number: u16) -> Option<Self> {
                match number {
                    $($number => Some(Self::$name),)*
                    _ => None,
                }
            }
        }
    };
}

ops! {
    Hello = 1,
    Connect = 2,
    Snapshot = 3,
    End = 4,
    SnapshotAt = 5,
    Diff = 6,
    Patron = 7,

    Get = 10,
    Data = 11,
    Step = 12,
    Globals = 13,
    Scan = 14,
    EndScan = 15,
    Differences = 17,
    Unreadable = 18,

    CommitScope = 39,
    RollbackScope = 40,
    Level = 42,

    Modes = 60,
    SetModes = 61,
    SetLabel = 64,
    Revert = 67,

    Status = 100,
    Settings = 101,
    SetSettings = 102,
    Sync = 103,
    Checkpoint = 104,
    Check = 105,
    Compact = 106,
    Backup = 107,
    Purge = 108,
    Mark = 109,
    SwitchJournal = 110,
    StopJournal = 111,
    StartJournal = 112,
    IsJournalStopped = 113,
    AreTransactionsSuspended = 114,
    SetTransactionsSuspended = 115,
    Connections = 116,
    Locks = 117,
    Terminate = 118,
    GiveUp = 119,
    Interrupt = 120,
    Lineage = 121,
    Directory = 122,
    Holds = 123,
    SetHold = 124,
    DropHold = 125,
    Scrub = 126,
    Counters = 127,
    Acknowledge = 128,
    AwaitArchived = 129,
    AwaitApplied = 130,
    LeaveArchive = 131,

    Shipper = 150,
    ShipperDoze = 151,
    ShipperLook = 152,
    ShipperRead = 153,
    ShipperKeep = 154,
    Base = 155,
    BasePart = 156,
}
