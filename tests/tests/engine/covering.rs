//! A commit makes what it read as durable as it asks, even if it writes nothing.

use tlevel::sim::{IoKind, SimDisk};
use tlevel::{Connection, Database, Durability, Result, key};

use crate::rig::{Rig, contents};

type Work = fn(&mut Connection) -> Result<()>;
type Crash = fn(&SimDisk);

const WEAKENINGS: [fn(&mut Connection); 3] = [
    |conn| conn.set_durability(Durability::Buffered),
    |conn| conn.set_durability(Durability::Os),
    Connection::suspend_journaling,
];
const CRASHES: [(Durability, Crash); 2] =
    [(Durability::Sync, SimDisk::power_cut), (Durability::Os, SimDisk::kill)];

/// A ticket has been taken from the queue, in a way that a crash can undo.
fn weakly_taken(seed: u64, weaken: fn(&mut Connection)) -> (Rig, Database) {
    let rig = Rig::new(seed);
    let db = rig.open();
    let mut conn = db.connect();
    conn.set(&key!("Queue", 7), "ticket").unwrap();
    weaken(&mut conn);
    conn.zkill(&key!("Queue", 7)).unwrap();
    (rig, db)
}

#[track_caller]
fn assert_covers(work: impl Fn(&mut Connection) -> Result<()>) {
    for (weaken, (durability, crash)) in WEAKENINGS.iter().flat_map(|w| CRASHES.map(|c| (w, c))) {
        for seed in 0..6 {
            let (rig, db) = weakly_taken(seed, *weaken);
            let mut conn = db.connect();
            conn.set_durability(durability);
            work(&mut conn).unwrap();
            let db = rig.reopen_after(crash, (db, conn));
            assert_eq!(db.connect().get(&key!("Queue", 7)).unwrap(), None, "{durability:?}");
        }
    }
}

fn ios(rig: &Rig) -> [u64; 2] {
    [IoKind::Write, IoKind::Sync].map(|kind| rig.disk.counters().ios_of(kind))
}

const READS: [Work; 6] = [
    |conn| conn.get(&key!("Queue", 7)).map(drop),
    |conn| conn.data(&key!("Queue")).map(drop),
    |conn| conn.globals().map(drop),
    |conn| conn.scan(&key!("Queue")).next().transpose().map(drop),
    |conn| conn.range(..).next_back().transpose().map(drop),
    |conn| conn.get_for_update::<String>(&key!("Queue", 7)).map(drop),
];
const IDLE_UPDATES: [Work; 3] = [
    |conn| conn.kill(&key!("Queue")),
    |conn| conn.zkill(&key!("Queue", 7)),
    |conn| conn.merge(&key!("Copy"), &key!("Queue")),
];

#[test]
fn a_transaction_that_writes_nothing_covers_what_it_read() {
    for work in READS.into_iter().chain(IDLE_UPDATES) {
        assert_covers(|conn| conn.transact(work));
    }
    assert_covers(|conn| conn.transact(|tx| READS[0](&mut *tx.begin()?)));
    assert_covers(|conn| conn.transact(|tx| READS[0](tx).and(tx.zkill(&key!("Absent")))));
}

#[test]
fn a_transaction_that_writes_covers_the_unjournaled_updates_that_it_read() {
    assert_covers(|conn| conn.transact(|tx| READS[0](tx).and(tx.set(&key!("Done"), 1))));
}

#[test]
fn a_lone_update_that_finds_nothing_to_do_covers_that_finding() {
    for work in IDLE_UPDATES {
        assert_covers(work);
        assert_covers(|conn| {
            conn.set_transactions_suspended(true);
            conn.tstart().and_then(|()| work(conn))
        });
    }
}

#[test]
fn a_commit_covers_the_weaker_increment_that_was_its_only_work() {
    let rig = Rig::with_settings(1, |settings| settings.durability = Durability::Buffered);
    let db = rig.open();
    let mut conn = db.connect();
    let mut tx = conn.begin().unwrap();
    tx.increment(&key!("N"), 1).unwrap();
    tx.commit_with(Durability::Sync).unwrap();
    assert_eq!(contents(&rig.reopen_after(SimDisk::power_cut, (db, conn))), ["^N=1"]);
}

#[test]
fn sync_covers_unjournaled_updates() {
    assert_covers(Connection::sync);
}

#[test]
fn plain_reads_snapshots_and_buffered_commits_wait_for_no_weaker_update() {
    for weaken in WEAKENINGS {
        let (rig, db) = weakly_taken(1, weaken);
        let (mut conn, before) = (db.connect(), ios(&rig));
        READS.iter().for_each(|read| read(&mut conn).unwrap());
        assert!(contents(&db).is_empty());
        conn.transact(|tx| tx.get(&key!("||Private"))).unwrap();
        conn.set_durability(Durability::Buffered);
        conn.transact(READS[0]).and(conn.kill(&key!("Queue"))).unwrap();
        assert_eq!(ios(&rig), before);
    }
}

#[test]
fn what_is_durable_already_costs_a_reader_nothing() {
    for weaken in WEAKENINGS {
        let (rig, db) = weakly_taken(1, weaken);
        let mut conn = db.connect();
        conn.transact(READS[0]).unwrap();
        let before = ios(&rig);
        READS.into_iter().chain(IDLE_UPDATES).for_each(|work| conn.transact(work).unwrap());
        IDLE_UPDATES.iter().for_each(|work| work(&mut conn).unwrap());
        assert_eq!(ios(&rig), before);
    }
}

#[test]
fn an_unjournaled_load_is_checkpointed_neither_by_itself_nor_by_readers_of_other_globals() {
    let (rig, db) = weakly_taken(1, Connection::suspend_journaling);
    let (mut conn, before) = (db.connect(), ios(&rig));
    for other in [key!("Q"), key!("Queues", 1)] {
        conn.transact(|tx| tx.get(&other).and(tx.data(&other))).unwrap();
    }
    conn.suspend_journaling();
    conn.kill(&key!("Queue")).unwrap();
    assert_eq!(ios(&rig), before);
}
