//! Snapshots against a writer, when nearly every read evicts a page.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use fastrand::Rng;
use tlevel::{Database, Durability, Error, Key, Options, key};

use crate::rig::PAGE_BYTES;

const ACCOUNTS: u32 = 300;

/// A balance repeated, so that a value made of two versions shows.
fn padded(balance: i32, rng: &mut Rng) -> Vec<u8> {
    balance.to_le_bytes().repeat([1, 100, 500, 2500][rng.usize(..4)])
}

fn balance(value: &[u8]) -> i32 {
    let (words, rest) = value.as_chunks::<4>();
    assert!(rest.is_empty() && words.iter().all(|word| *word == words[0]));
    i32::from_le_bytes(words[0])
}

fn transfer(database: &Database, rounds: u32) {
    let (mut connection, rng) = (database.connect(), &mut Rng::with_seed(1));
    for _ in 0..rounds {
        let mut transaction = connection.begin().unwrap();
        for change in [3, -1, -2] {
            let key = key!("Account", rng.u32(..ACCOUNTS));
            match transaction.get(&key).unwrap().map_or(0, |value| balance(&value)) + change {
                0 => transaction.kill(&key).map(drop).unwrap(),
                new => transaction.set(&key, padded(new, rng)).unwrap(),
            }
        }
        if rng.u8(..8) > 0 {
            transaction.commit().unwrap();
        }
    }
}

fn audit(database: &Database) -> Result<(), Error> {
    let snapshot = database.snapshot()?;
    let nodes = snapshot.scan(&Key::new("Account")).collect::<Result<Vec<_>, _>>()?;
    assert_eq!(nodes.iter().map(|node| balance(&node.value)).sum::<i32>(), 0);
    for node in nodes {
        assert!(snapshot.get(&node.key)? == Some(node.value));
    }
    Ok(())
}

/// Ends the other threads' loops even if the writer panics.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn snapshots_stay_whole_against_a_writer_and_checkpoints_in_a_tiny_cache() {
    for cache_pages in [1, 12] {
        let directory = tempfile::tempdir().unwrap();
        let options = Options::new().cache_size(cache_pages * PAGE_BYTES);
        let database = options.durability(Durability::Buffered).open(directory.path().join("db"));
        let (database, done) = (&database.unwrap(), AtomicBool::new(false));
        let until_done = |work: &dyn Fn()| loop {
            work();
            if done.load(Ordering::Relaxed) {
                break;
            }
        };
        let check = || assert_eq!(database.check().unwrap().problems.len(), 0);
        thread::scope(|scope| {
            let _done = SetOnDrop(&done);
            for _ in 0..3 {
                scope.spawn(|| until_done(&|| audit(database).unwrap()));
            }
            scope.spawn(|| until_done(&check));
            transfer(database, 1500);
        });
        audit(database).unwrap();
        check();
    }
}
