//! Numbered commits. What a database holds tells how many of them it has, and that each is whole.

use std::collections::BTreeMap;

use tlevel::sim::SimDisk;
use tlevel::{Connection, Database, Error, Key, Result, key};

use crate::rig::{Rig, checked, idle};

pub type Nodes = BTreeMap<Key, Vec<u8>>;

fn updates(number: u64) -> [(Key, Vec<u8>); 3] {
    // Every eighth value is too long for a leaf.
    let row = format!("<{number:03}>").repeat(if number.is_multiple_of(8) { 600 } else { 150 });
    [
        (key!("Row", number), row.into()),
        (key!("Slot", number % 3), format!("from {number}").into()),
        (key!("Last"), number.to_string().into()),
    ]
}

pub fn nodes_after(commits: u64) -> Nodes {
    (1..=commits).flat_map(updates).collect()
}

/// Makes the next commit, and returns its number.
pub fn commit(conn: &mut Connection) -> Result<u64> {
    conn.transact(|tx| {
        let number = tx.get_as::<u64>(&key!("Last"))?.unwrap_or(0) + 1;
        updates(number).iter().try_for_each(|(key, value)| tx.set(key, value))?;
        Ok(number)
    })
}

#[track_caller]
pub fn commit_many(db: &Database, count: u64) {
    let mut conn = db.connect();
    for _ in 0..count {
        commit(&mut conn).unwrap();
    }
}

pub fn read_all(db: &Database) -> Result<Nodes> {
    db.snapshot()?.range(..).map(|node| node.map(|node| (node.key, node.value))).collect()
}

/// How many commits made `nodes`. They must be the first ones, whole, with nothing else.
#[track_caller]
pub fn commits_in(nodes: &Nodes) -> u64 {
    let last = nodes.get(&key!("Last"));
    let count = last.map_or(0, |last| str::from_utf8(last).unwrap().parse().unwrap());
    assert!(*nodes == nodes_after(count), "not the first {count} commits: {:?}", nodes.keys());
    count
}

/// How many commits a database has. It must pass its check.
#[track_caller]
pub fn survivors(db: &Database) -> u64 {
    let count = commits_in(&read_all(db).unwrap());
    checked(db);
    count
}

/// A transaction left open, with updates that must never show.
pub fn unfinished(db: &Database) -> Result<Connection> {
    let mut conn = db.connect();
    conn.tstart()?;
    (0..6).try_for_each(|number| conn.set(&key!("Unfinished", number), [b'u'; 2000]))?;
    Ok(conn)
}

pub const CHECKPOINTED: u64 = 10;
pub const BEFORE_CRASH: u64 = 24;

/// A killed database that needs redo over several files, and an undo from before its checkpoint.
pub fn crashed(seed: u64) -> Rig {
    let rig = Rig::cramped(seed);
    let db = rig.open();
    commit_many(&db, CHECKPOINTED);
    let open = unfinished(&db).unwrap();
    db.checkpoint().unwrap();
    commit_many(&db, BEFORE_CRASH - CHECKPOINTED);
    idle(&db, 20);
    rig.crash(SimDisk::kill, (db, open));
    rig
}

/// What a program has been told of its commits.
#[derive(Debug, Default)]
pub struct Told {
    pub acknowledged: u64,
    one_is_unknown: bool,
    /// The outcome of each commit, checkpoint, switch and rollback, in order.
    pub outcomes: Vec<Result<()>>,
}

impl Told {
    pub fn commit(&mut self, conn: &mut Connection) {
        let outcome = commit(conn).map(|number| self.acknowledged = number);
        self.one_is_unknown |= matches!(outcome, Err(Error::OutcomeUnknown(_)));
        self.outcomes.push(outcome);
    }

    /// Some of every kind of work, going on after errors as a stubborn program would.
    pub fn of_mixed_work(db: &Database) -> Self {
        let (mut told, mut conn) = (Self::default(), db.connect());
        for round in 0..3 {
            (0..4).for_each(|_| told.commit(&mut conn));
            told.outcomes.push(match round {
                0 => db.switch_journal().map(drop),
                1 => unfinished(db).and_then(|mut open| open.trollback()),
                _ => db.checkpoint(),
            });
        }
        (0..2).for_each(|_| told.commit(&mut conn));
        told
    }

    /// Every acknowledged commit must be there, and none that was refused.
    #[track_caller]
    pub fn must_match(&self, db: &Database) {
        let allowed = self.acknowledged..=self.acknowledged + u64::from(self.one_is_unknown);
        let found = survivors(db);
        assert!(allowed.contains(&found), "found {found} commits after {self:?}");
    }
}
