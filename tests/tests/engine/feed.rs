//! Applying what a follower delivers, one update after another, gives the database.

use std::collections::BTreeMap;

use fastrand::Rng;
use tlevel::journal::{Event, Follower, Kind};
use tlevel::{Connection, Database, Error, Isolation, Key, Result, key};

use crate::rig::{PATH, Rig, contents, idle};

/// A copy that is kept by the rules in the manual.
#[derive(Default)]
struct Mirror {
    nodes: BTreeMap<Key, Vec<u8>>,
    kills: Vec<Key>,
}

impl Mirror {
    fn catch_up(&mut self, follower: &mut Follower) {
        while let Some(event) = follower.next_event().unwrap() {
            let record = match event {
                Event::Update(record) => record,
                Event::Commit(_) => continue,
                Event::Gap(gap) => panic!("{gap}"),
            };
            let key = record.key().unwrap();
            self.kills.extend((record.kind() == Kind::Kill).then(|| key.clone()));
            match (record.bit(), record.new_value()) {
                (Some(bit), _) => {
                    let (value, index) = (self.nodes.entry(key).or_default(), bit.position - 1);
                    let (at, shift) = (index as usize / 8, index % 8);
                    value.resize(value.len().max(at + 1), 0);
                    value[at] = value[at] & !(1 << shift) | u8::from(bit.new) << shift;
                }
                (_, Some(value)) => drop(self.nodes.insert(key, value.into())),
                (_, None) => drop(self.nodes.remove(&key)),
            }
        }
    }

    fn contents(&self) -> Vec<String> {
        self.nodes.iter().map(|(key, value)| format!("{key}={}", value.escape_ascii())).collect()
    }
}

fn follow(rig: &Rig) -> Follower {
    rig.options.open_journal(PATH).unwrap().follow().unwrap()
}

fn resume(rig: &Rig, follower: &Follower) -> Follower {
    let position = follower.position().to_string().parse().unwrap();
    rig.options.open_journal(PATH).unwrap().follow_after(position).unwrap()
}

/// Lets the journal prove that every commit is on the disk.
fn settle(db: &Database) {
    db.sync().unwrap();
    idle(db, 3);
}

#[test]
fn a_kill_does_not_take_what_its_valueless_top_was_given_before_the_commit() -> Result<()> {
    type Give = fn(&mut Connection, &Key) -> Result<()>;
    let ways: [Give; 3] = [
        |conn, top| conn.increment(top, 5).map(drop),
        |conn, top| conn.sequence(top).map(drop),
        |conn, top| {
            conn.set_transactions_suspended(true);
            conn.set(top, "aside")
        },
    ];
    for give in ways {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut conn = db.connect();
        conn.set(&key!("Queue", 1), "stale")?;
        conn.set(&key!("Other", 1), "stale")?;
        conn.tstart()?;
        conn.kill(&key!("Queue"))?;
        conn.kill(&key!("Other"))?;
        give(&mut conn, &key!("Queue"))?;
        settle(&db);
        let (mut steady, mut first) = (follow(&rig), Mirror::default());
        let mut second = Mirror::default();
        first.catch_up(&mut steady);
        second.catch_up(&mut follow(&rig));
        let resumed = resume(&rig, &steady);
        conn.tcommit()?;
        settle(&db);
        assert_eq!(contents(&db).len(), 1);
        for (mut mirror, mut follower) in [(first, steady), (second, resumed)] {
            mirror.catch_up(&mut follower);
            assert_eq!(mirror.contents(), contents(&db));
            assert_eq!(mirror.kills, [key!("Other")]);
        }
    }
    Ok(())
}

#[test]
fn a_counter_survives_among_more_kills_than_a_follower_keeps_track_of() -> Result<()> {
    const LISTS: u32 = 17_000;
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.transact(|tx| (0..LISTS).try_for_each(|n| tx.set(&key!("List", n, 1), n)))?;
    conn.tstart()?;
    (0..LISTS).try_for_each(|n| conn.kill(&key!("List", n)))?;
    conn.increment(&key!("List", 0), 1)?;
    conn.increment(&key!("List", LISTS - 1), 1)?;
    conn.tcommit()?;
    settle(&db);
    let mut mirror = Mirror::default();
    mirror.catch_up(&mut follow(&rig));
    assert_eq!(mirror.contents(), ["^List(0)=1", "^List(16999)=1"]);
    Ok(())
}

fn act(conn: &mut Connection, rng: &mut Rng) -> Result<()> {
    let mut node = key!(["A", "B", "C"][rng.usize(..3)]);
    (0..rng.u8(..3)).for_each(|_| node.push(rng.i64(..).rem_euclid(2)));
    match rng.u8(..22) {
        0..3 => conn.tstart(),
        3..6 if conn.tlevel() > 0 => conn.tcommit(),
        6 => conn.trollback_one(),
        7..11 => conn.kill(&node),
        11 => conn.zkill(&node),
        12..14 => conn.increment(&node, 1).map(drop),
        14 => conn.sequence(&node).map(drop),
        15 => conn.set_bit(&node, rng.u64(1..30), rng.bool()),
        16 => conn.merge(&node, &key!("A", 0)),
        17 => {
            conn.set_transactions_suspended(rng.u8(..3) == 0);
            Ok(())
        }
        _ => conn.set(&node, rng.u8(..)),
    }
}

#[test]
fn any_mix_of_updates_in_interleaved_transactions_is_rebuilt() {
    for seed in 0..150 {
        let rig = Rig::with_settings(seed, |settings| settings.journal_file_size = 4 << 10);
        let (db, mut rng) = (rig.open(), Rng::with_seed(seed));
        // One `ReadUncommitted` connection has no other whose open work it could overwrite.
        let isolations =
            [Isolation::Serializable, Isolation::Serializable, Isolation::ReadUncommitted];
        let mut conns = isolations.map(|isolation| {
            let mut conn = db.connect();
            conn.set_isolation(isolation).unwrap();
            conn.set_lock_timeout(Some(std::time::Duration::ZERO));
            conn
        });
        let (mut follower, mut mirror, mut turn) = (follow(&rig), Mirror::default(), 0);
        for _ in 0..20 {
            for _ in 0..rng.u8(..20) {
                turn = if rng.u8(..5) == 0 { rng.usize(..3) } else { turn };
                match act(&mut conns[turn], &mut rng) {
                    Ok(()) | Err(Error::LockTimeout | Error::MergeOverlap) => {}
                    Err(error) => panic!("seed {seed}: {error}"),
                }
            }
            settle(&db);
            if rng.bool() {
                follower = resume(&rig, &follower);
            }
            mirror.catch_up(&mut follower);
            assert_eq!(mirror.contents(), contents(&db), "seed {seed}");
        }
    }
}
