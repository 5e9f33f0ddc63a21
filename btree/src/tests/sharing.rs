//! Readers of frozen pages against the cache's owner.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use fastrand::Rng;

use super::rig::link;
use crate::store::cache::Cache;
use crate::store::page::{PAGE_BYTES, Stamp};
use crate::{Database, Durability, Error, Key, Options, key};

fn cache_with_page_five() -> Cache {
    let mut cache = Cache::new(4).unwrap();
    cache.insert(link(5), |_, _| Ok::<_, ()>(()), None).unwrap().unwrap();
    cache
}

#[test]
fn a_reader_sees_no_page_that_the_owner_may_change() {
    let mut cache = cache_with_page_five();
    let [before, after] = [4, 5].map(|stamp| cache.freeze(Stamp(stamp)));
    assert!(cache.shared().view(&before).page(link(5)).is_none());
    assert!(cache.shared().view(&after).page(link(5)).is_some());
}

#[test]
#[should_panic(expected = "must be copied")]
fn the_owner_cannot_change_a_page_that_a_reader_may_see() {
    let mut cache = cache_with_page_five();
    let _frozen = cache.freeze(Stamp(5));
    cache.page_mut(cache.find(link(5).number).unwrap());
}

#[test]
fn a_cache_does_not_honour_the_freeze_of_one_that_is_gone() {
    for _ in 0..20 {
        let frozen = Cache::new(4).unwrap().freeze(Stamp(5));
        let cache = Cache::new(4).unwrap();
        let look = std::panic::AssertUnwindSafe(|| drop(cache.shared().view(&frozen)));
        assert!(std::panic::catch_unwind(look).is_err());
    }
}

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
        let options = Options::new().cache_size(cache_pages * PAGE_BYTES as u64);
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
