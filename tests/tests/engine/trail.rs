//! What a transaction leaves behind, for tests to compare: records, locks and ROLLFAILs.

use std::fmt::Debug;
use std::time::Duration;

use tlevel::journal::{Item, Kind};
use tlevel::{Connection, Database, Error, Key, Result, RollFail};

use crate::rig::{PATH, Rig};

/// The records that the OS has, other than `CONN`, as `TYPE level ^key`. An undo ends in `undo`.
pub fn records(rig: &Rig) -> Vec<String> {
    let mut reader = rig.options.open_journal(PATH).unwrap().read().unwrap();
    let mut lines = Vec::new();
    while let Some(item) = reader.next_item().unwrap() {
        let Item::Record(record) = item else { panic!("the journal has a gap") };
        let key = record.key().map(|key| format!(" {key}")).unwrap_or_default();
        let undo = if record.is_compensation() { " undo" } else { "" };
        if record.kind() != Kind::Connection {
            lines.push(format!("{} {}{key}{undo}", record.kind(), record.level()));
        }
    }
    lines
}

/// A connection that fails where another would wait.
pub fn impatient(db: &Database) -> Connection {
    let mut conn = db.connect();
    conn.set_lock_timeout(Some(Duration::ZERO));
    conn
}

#[track_caller]
pub fn is_locked(db: &Database, key: &Key) -> bool {
    match impatient(db).get(key) {
        Err(Error::LockTimeout) => true,
        other => other.map(|_| false).unwrap(),
    }
}

#[track_caller]
pub fn rollfail(outcome: Result<impl Debug>) -> RollFail {
    match outcome {
        Err(Error::RollFail(failure)) => *failure,
        other => panic!("{other:?} is not a ROLLFAIL"),
    }
}
