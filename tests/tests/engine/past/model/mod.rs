//! Random work on three connections, against a model that keeps every state.

mod takeback;
mod work;

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use tlevel::sim::SimDisk;
use tlevel::{
    Address, Connection, ConnectionId, Database, Key, PastObstacle, Timestamp, When, key,
};

use super::{newest, refusal};
use crate::rig::{Rig, checked};
use crate::trail::impatient;

type State = BTreeMap<Key, Vec<u8>>;

/// Values, bits, numbers, and one that is often not journaled.
const GLOBALS: [&str; 4] = ["A", "Bits", "N", "U"];

#[derive(Clone, Debug)]
struct Update {
    key: Key,
    old: Option<Vec<u8>>,
    new: Option<Vec<u8>>,
    /// Counted from 0.
    bit: Option<usize>,
}

#[derive(Debug)]
struct Commit {
    id: Address,
    /// Just after it.
    moment: (Address, Timestamp),
    connection: ConnectionId,
    updates: Vec<Update>,
    is_journaled: bool,
    /// Places in the log.
    undoes: Vec<usize>,
    state: State,
}

struct Client {
    conn: Connection,
    /// What each open level has done.
    levels: Vec<Vec<Update>>,
}

struct World {
    rig: Rig,
    db: Database,
    rng: Rng,
    clients: Vec<Client>,
    state: State,
    log: Vec<Commit>,
    /// For each global, how long the log was at its last unjournaled update.
    known_from: BTreeMap<Key, usize>,
    /// How often each outcome has been met.
    met: BTreeMap<&'static str, u32>,
}

fn put(state: &mut State, key: &Key, value: Option<Vec<u8>>) {
    match value {
        Some(value) => state.insert(key.clone(), value),
        None => state.remove(key),
    };
}

fn clients(db: &Database) -> Vec<Client> {
    (0..3).map(|_| Client { conn: impatient(db), levels: Vec::new() }).collect()
}

impl World {
    fn meet(&mut self, outcome: &'static str) {
        *self.met.entry(outcome).or_default() += 1;
    }

    fn journal_end(&self) -> Address {
        self.db.mark("").unwrap()
    }

    /// Logs the commit that the journal has got since it ended at `before`, if any.
    fn commit(&mut self, before: Address, connection: ConnectionId, updates: Vec<Update>) -> bool {
        updates.iter().for_each(|update| put(&mut self.state, &update.key, update.new.clone()));
        let (id, last) = newest(&self.db);
        if last == before {
            assert!(updates.is_empty(), "{updates:?} left no record");
            return false;
        }
        self.rig.disk.advance_clock(Duration::from_secs(1));
        let time = Timestamp::from_unix_micros(self.rig.disk.now_micros());
        self.rig.disk.advance_clock(Duration::from_secs(1));
        let (moment, state) = ((Address::new(last.get() + 1), time), self.state.clone());
        let (is_journaled, undoes) = (true, Vec::new());
        self.log.push(Commit { id, moment, connection, updates, is_journaled, undoes, state });
        true
    }

    fn when(&mut self, place: usize) -> When {
        let (address, time) = self.log[place].moment;
        if self.rng.bool() { address.into() } else { time.into() }
    }

    fn is_known(&self, global: &Key, place: usize) -> bool {
        self.known_from.get(global).is_none_or(|from| place >= *from)
    }

    fn compare_past(&mut self, place: usize) {
        let when = self.when(place);
        let snapshot = self.db.snapshot_at(&when).unwrap();
        let mut names = GLOBALS;
        self.rng.shuffle(&mut names);
        for global in names.map(|name| key!(name)) {
            let (node, expected) = (global.child(self.rng.u8(..3)), &self.log[place].state);
            if !self.is_known(&global, place) {
                assert_eq!(
                    refusal(snapshot.get(&node)).obstacle,
                    PastObstacle::NotJournaled(global)
                );
                self.meet("past refused");
                continue;
            }
            assert_eq!(
                snapshot.get(&node).unwrap().as_ref(),
                expected.get(&node),
                "{node} at {when}"
            );
            let found =
                snapshot.scan(&global).map(|node| node.map(|it| (it.key, it.value)).unwrap());
            let expected = expected.clone().into_iter().filter(|(key, _)| global.contains(key));
            assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{global} at {when}");
            self.meet("past read");
        }
    }

    /// The nodes under `subtrees` that differ between two states.
    fn differences(old: &State, new: &State, subtrees: &[Key]) -> Vec<Update> {
        let keys = std::collections::BTreeSet::from_iter(old.keys().chain(new.keys()));
        let keys = keys.into_iter().filter(|key| subtrees.iter().any(|top| top.contains(key)));
        let update = |key: &Key| Update {
            key: key.clone(),
            old: old.get(key).cloned(),
            new: new.get(key).cloned(),
            bit: None,
        };
        keys.map(update).filter(|update| update.old != update.new).collect()
    }

    fn compare_diff(&mut self) {
        let [from, to] = [(); 2].map(|()| self.rng.usize(..self.log.len()));
        let mut subtrees = GLOBALS.map(|name| key!(name)).to_vec();
        subtrees.retain(|global| self.is_known(global, from.min(to)));
        subtrees.retain(|_| self.rng.u8(..4) > 0);
        subtrees.push(key!("N", 1));
        let (first, second) = (self.when(from), Some(self.when(to)).filter(|_| self.rng.bool()));
        let new = if second.is_some() { &self.log[to].state } else { &self.state };
        let expected = Self::differences(&self.log[from].state, new, &subtrees);
        let found = self.db.diff(&subtrees, &first, second.as_ref()).unwrap().map(Result::unwrap);
        assert_eq!(
            Vec::from_iter(found.map(|it| (it.key, it.old, it.new))),
            Vec::from_iter(expected.into_iter().map(|it| (it.key, it.old, it.new)))
        );
    }

    fn crash(self) -> Self {
        self.db.sync().unwrap();
        let db = self.rig.reopen_after(SimDisk::power_cut, (self.db, self.clients));
        Self { clients: clients(&db), db, ..self }
    }
}

fn run(seed: u64, met: BTreeMap<&'static str, u32>) -> BTreeMap<&'static str, u32> {
    let rig = Rig::with_settings(seed, |settings| {
        (settings.journal_file_size, settings.cache_size) = (16 << 10, 64 << 10);
    });
    let (db, rng, (state, log, known_from)) =
        (rig.open(), Rng::with_seed(seed), Default::default());
    let mut world = World { clients: clients(&db), rig, db, rng, state, log, known_from, met };
    for _ in 0..250 {
        match world.rng.u8(..100) {
            _ if world.log.is_empty() => world.work(),
            0 => world = world.crash(),
            1 | 2 => world.work_unjournaled(),
            3..6 => world.undo(),
            6 => world.revert(),
            7..10 => world.compare_diff(),
            10..14 => {
                let place = world.rng.usize(..world.log.len());
                world.compare_past(place);
            }
            _ => world.work(),
        }
    }
    (0..world.log.len()).for_each(|place| world.compare_past(place));
    drop(world.clients);
    checked(&world.db);
    world.met
}

#[test]
fn the_past_at_every_commit_and_each_undo_and_revert_agree_with_a_model() {
    let seeds = std::env::var("TLEVEL_SEEDS").map_or(60, |seeds| seeds.parse().unwrap());
    let met = (0..seeds).fold(BTreeMap::new(), |met, seed| {
        eprintln!("seed {seed}");
        run(seed, met)
    });
    let outcomes = [
        "already undone",
        "conflict",
        "forced",
        "nothing chosen",
        "past read",
        "past refused",
        "revert refused",
        "reverted",
        "skipped",
        "summed",
        "undo undone",
        "undone",
        "unjournaled",
    ];
    assert_eq!(Vec::from_iter(met.into_keys()), outcomes);
}
