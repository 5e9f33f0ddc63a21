//! The requests. A number keeps its meaning and its arguments for ever.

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

    Get = 10,
    Data = 11,
    Step = 12,
    Globals = 13,
    Scan = 14,
    EndScan = 15,
    GetForUpdate = 16,

    Set = 20,
    Kill = 21,
    ZKill = 22,
    Merge = 23,
    SetBit = 24,
    Increment = 25,
    Sequence = 26,

    Start = 30,
    Commit = 31,
    Rollback = 32,
    RollbackOne = 33,
    StartUnlessStarted = 34,
    CommitAll = 35,
    Savepoint = 36,
    RollbackToSavepoint = 37,
    OpenScope = 38,
    CommitScope = 39,
    RollbackScope = 40,
    DropScope = 41,
    Level = 42,

    Lock = 50,
    Unlock = 51,
    UnlockAll = 52,

    Modes = 60,
    SetModes = 61,
    SetIsolation = 62,
    ResumeJournaling = 63,
    SetLabel = 64,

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
}
