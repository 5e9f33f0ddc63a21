//! What a commit has survived at each durability level, and what it waits for.

use tlevel::sim::{Fault, IoKind, SimDisk, Trigger};
use tlevel::{Database, Durability, Error, key};

use crate::rig::{PATH, Rig, contents, idle};

const COMMITS: usize = 20;

fn commit_pairs(db: &Database) {
    let mut conn = db.connect();
    for number in 0..COMMITS {
        let pair = [1, 2].map(|half| key!("Pair", number, half));
        conn.transact(|tx| pair.iter().try_for_each(|key| tx.set(key, [b'x'; 300]))).unwrap();
    }
}

/// The fewest commits that outlive `crash`, over several seeds. They must be a prefix, each whole.
fn fewest_survivors(durability: Durability, then: fn(&Database), crash: fn(&SimDisk)) -> usize {
    let uncrashed = Rig::new(0).open();
    commit_pairs(&uncrashed);
    let made = contents(&uncrashed);
    let survivors = |seed| {
        let rig = Rig::with_settings(seed, |settings| settings.durability = durability);
        let db = rig.open();
        commit_pairs(&db);
        then(&db);
        let found = contents(&rig.reopen_after(crash, db));
        assert!(made.starts_with(&found) && found.len().is_multiple_of(2), "seed {seed}");
        found.len() / 2
    };
    (0..12).map(survivors).min().unwrap()
}

#[test]
fn a_sync_commit_survives_a_power_cut() {
    assert_eq!(fewest_survivors(Durability::Sync, |_| (), SimDisk::power_cut), COMMITS);
}

#[test]
fn an_os_commit_survives_the_process_but_maybe_not_the_power() {
    assert_eq!(fewest_survivors(Durability::Os, |_| (), SimDisk::kill), COMMITS);
    assert!(fewest_survivors(Durability::Os, |_| (), SimDisk::power_cut) < COMMITS);
}

#[test]
fn a_buffered_commit_may_die_with_the_process() {
    assert!(fewest_survivors(Durability::Buffered, |_| (), SimDisk::kill) < COMMITS);
}

#[test]
fn every_commit_survives_a_power_cut_after_a_second_or_a_sync() {
    for durability in [Durability::Os, Durability::Buffered] {
        for then in [|db: &Database| idle(db, 20), |db: &Database| db.sync().unwrap()] {
            assert_eq!(fewest_survivors(durability, then, SimDisk::power_cut), COMMITS);
        }
    }
}

#[test]
fn a_commit_overrides_its_connection_which_overrides_the_database() {
    let rig = Rig::new(1);
    let db = rig.options.clone().durability(Durability::Buffered).open(PATH).unwrap();
    let mut conn = db.connect();
    // The first record may make the journal file grow, which has I/O of its own.
    conn.set(&key!("A"), 0).and_then(|()| conn.sync()).unwrap();
    let mut wrote_and_synced = |of_connection: Option<Durability>,
                                of_commit: Option<Durability>| {
        let before = rig.disk.counters();
        of_connection.into_iter().for_each(|durability| conn.set_durability(durability));
        let mut tx = conn.begin().unwrap();
        tx.set(&key!("A"), 1).unwrap();
        match of_commit {
            Some(durability) => tx.commit_with(durability).unwrap(),
            None => tx.commit().unwrap(),
        }
        [IoKind::Write, IoKind::Sync].map(|io| rig.disk.counters().ios_of(io) > before.ios_of(io))
    };
    assert_eq!(wrote_and_synced(None, None), [false, false]);
    assert_eq!(wrote_and_synced(None, Some(Durability::Sync)), [true, true]);
    assert_eq!(wrote_and_synced(Some(Durability::Os), None), [true, false]);
    assert_eq!(wrote_and_synced(Some(Durability::Sync), None), [true, true]);
    assert_eq!(wrote_and_synced(None, Some(Durability::Buffered)), [false, false]);
}

/// Its record is in the journal by then, where another connection's sync can make it durable.
#[test]
fn a_big_value_that_cannot_be_written_stops_the_database_and_is_recovered() {
    let rig = Rig::new(1);
    let db = rig.open();
    rig.disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::Write).path_containing("data"));
    let mut conn = db.connect();
    let stored = (0..100).take_while(|&n| conn.set(&key!("Big", n), [1; 20_000]).is_ok()).count();
    assert!((1..100).contains(&stored), "{stored}");
    assert!(
        matches!(db.sync(), Err(Error::Stopped(failure)) if failure.to_string().contains("write"))
    );
    let db = rig.reopen_after(tlevel::sim::SimDisk::power_cut, (conn, db));
    let values = Vec::from_iter(db.snapshot().unwrap().range(..).map(|node| node.unwrap().value));
    assert!(values == vec![[1; 20_000]; stored]);
}

#[test]
fn transact_passes_on_that_an_increment_in_it_has_an_unknown_outcome() {
    let rig = Rig::new(1);
    let mut conn = rig.open().connect();
    let outcome = conn.transact(|tx| {
        tx.set(&key!("A"), 1)?;
        rig.disk.arm(Fault::Fail, Trigger::after(0).of_kind(IoKind::Sync));
        tx.increment(&key!("N"), 1)
    });
    assert!(matches!(outcome, Err(Error::OutcomeUnknown(_))), "{outcome:?}");
    let later = conn.transact(|tx| tx.set(&key!("A"), 2));
    assert!(matches!(later, Err(Error::Stopped(_))), "{later:?}");
}
