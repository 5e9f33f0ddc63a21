//! Snapshots that are taken often, beside transactions that stay open.

use std::collections::BTreeMap;

use fastrand::Rng;
use tlevel::{Connection, Database, Durability, Isolation, Key, Result, Snapshot, key};

use crate::rig::{Rig, checked};

type Nodes = BTreeMap<Key, Vec<u8>>;

fn nodes_of(snapshot: &Snapshot) -> Nodes {
    snapshot.range(..).map(|node| node.map(|it| (it.key, it.value)).unwrap()).collect()
}

fn importing(db: &Database, nodes: u32) -> Connection {
    let mut conn = db.connect();
    conn.tstart().unwrap();
    (0..nodes).for_each(|n| conn.set(&key!("Import", n), n).unwrap());
    conn
}

fn bytes_read_by(rig: &Rig, work: impl FnOnce()) -> u64 {
    let before = rig.disk.counters().bytes_read();
    work();
    rig.disk.counters().bytes_read() - before
}

#[test]
fn a_global_that_no_open_transaction_has_touched_is_read_without_an_undo() {
    let rig = Rig::new(1);
    let db = rig.open();
    db.connect().set(&key!("Other"), 1).unwrap();
    let _import = importing(&db, 5000);
    let read = |key| db.snapshot().unwrap().get_as::<u32>(&key).unwrap();
    assert_eq!(bytes_read_by(&rig, || assert_eq!(read(key!("Other")), Some(1))), 0);
    assert!(bytes_read_by(&rig, || assert_eq!(read(key!("Import", 7)), None)) > 0);
    assert_eq!(bytes_read_by(&rig, || assert_eq!(read(key!("Import", 8)), None)), 0);
}

#[test]
fn a_snapshot_after_each_commit_costs_the_same_however_much_is_open() {
    let read_beside = |nodes| {
        let rig = Rig::with_settings(1, |settings| settings.cache_size = 64 << 20);
        let db = rig.open();
        let (_import, mut conn) = (importing(&db, nodes), db.connect());
        conn.set_durability(Durability::Buffered);
        assert_eq!(nodes_of(&db.snapshot().unwrap()), Nodes::new());
        bytes_read_by(&rig, || {
            for round in 0..50 {
                conn.transact(|tx| tx.set(&key!("Other"), round)).unwrap();
                let nodes = nodes_of(&db.snapshot().unwrap());
                assert_eq!(nodes, [(key!("Other"), round.to_string().into())].into());
            }
        })
    };
    let (few, many) = (read_beside(2000), read_beside(20_000));
    assert!(many <= few + few / 4, "{few} and {many}");
}

#[test]
fn an_increment_outlives_the_kill_that_only_named_its_node() {
    let db = Rig::new(1).open();
    db.connect().set(&key!("Count", 1), 1).unwrap();
    let (_import, mut conn) = (importing(&db, 100), db.connect());
    assert_eq!(nodes_of(&db.snapshot().unwrap()).len(), 1);
    conn.tstart().unwrap();
    conn.kill(&key!("Count")).unwrap();
    conn.increment(&key!("Count"), 5).unwrap();
    conn.tcommit().unwrap();
    assert_eq!(nodes_of(&db.snapshot().unwrap()), [(key!("Count"), "5".into())].into());
}

#[test]
fn a_snapshot_shows_what_overlapping_rollbacks_have_left() {
    let db = Rig::new(1).open();
    let _import = importing(&db, 100);
    let [mut first, mut second] = [1, 2].map(|value| {
        let mut conn = db.connect();
        conn.set_isolation(Isolation::ReadUncommitted).unwrap();
        conn.tstart().unwrap();
        conn.set(&key!("A"), value).unwrap();
        conn
    });
    assert_eq!(nodes_of(&db.snapshot().unwrap()), Nodes::new());
    first.trollback().unwrap();
    second.trollback().unwrap();
    assert_eq!(db.connect().get_as(&key!("A")).unwrap(), Some(1));
    assert_eq!(nodes_of(&db.snapshot().unwrap()), [(key!("A"), "1".into())].into());
}

/// A connection with a global of its own, which it can therefore read to keep the model.
struct Writer {
    conn: Connection,
    global: Key,
}

impl Writer {
    fn step(&mut self, rng: &mut Rng, model: &mut Nodes) -> Result<()> {
        let (conn, node) = (&mut self.conn, self.global.child(rng.u8(..6)).child(rng.u8(..4)));
        match rng.u8(..16) {
            0 | 1 if conn.tlevel() < 3 => conn.tstart()?,
            2..5 if conn.tlevel() > 0 => conn.tcommit()?,
            5 => conn.trollback_one()?,
            6 => conn.kill(&node.parent().unwrap())?,
            7 => conn.set_bit(&node, rng.u64(1..100), rng.bool())?,
            8 if conn.tlevel() == 0 && rng.u8(..4) == 0 => {
                conn.suspend_journaling();
                conn.set(&node, "unjournaled")?;
                conn.resume_journaling()?;
            }
            9 => conn.set(&node, vec![rng.u8(..); 9000])?,
            _ => conn.set(&node, rng.u32(..))?,
        }
        if conn.tlevel() == 0 {
            model.retain(|key, _| !self.global.contains(key));
            model.extend(
                conn.scan(&self.global).map(|node| node.map(|it| (it.key, it.value)).unwrap()),
            );
        }
        Ok(())
    }
}

#[test]
fn snapshots_show_their_own_moment_whenever_and_in_whatever_order_they_are_read() {
    for seed in 0..12 {
        let cache_size = [16 << 10, 1 << 20, 64 << 20][seed as usize % 3];
        let rig = Rig::with_settings(seed, |settings| settings.cache_size = cache_size);
        let (db, rng, mut model) = (rig.open(), &mut Rng::with_seed(seed), Nodes::new());
        let mut writers =
            ["A", "B", "C"].map(|name| Writer { conn: db.connect(), global: key!(name) });
        writers[0].conn.set_isolation(Isolation::ReadUncommitted).unwrap();
        let (mut import, mut taken) = (None, Vec::new());
        for _ in 0..600 {
            writers[rng.usize(..3)].step(rng, &mut model).unwrap();
            match rng.u8(..100) {
                0..3 if import.take().is_none() => import = Some(importing(&db, 200)),
                3 => db.checkpoint().unwrap(),
                4..30 => taken.push((db.snapshot().unwrap(), model.clone())),
                30..55 if !taken.is_empty() => {
                    let (snapshot, then) = taken.swap_remove(rng.usize(..taken.len()));
                    let node = key!(["A", "B", "C"][rng.usize(..3)], rng.u8(..6), rng.u8(..4));
                    assert!(
                        snapshot.get(&node).unwrap().as_ref() == then.get(&node),
                        "seed {seed}"
                    );
                    assert!(rng.bool() || nodes_of(&snapshot) == then, "seed {seed}");
                }
                _ => {}
            }
        }
        drop((import, taken, writers));
        db.compact().unwrap();
        let report = checked(&db);
        assert_eq!(report.nodes, model.len() as u64);
        assert!(report.free_pages < 16, "pages are still held: {report:?}");
    }
}
