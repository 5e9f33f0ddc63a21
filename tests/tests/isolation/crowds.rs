//! Eight threads on a few nodes, on a real disk with its background work.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;

use tempfile::TempDir;
use tlevel::Isolation::ReadUncommitted;
use tlevel::{
    Connection, Database, Durability, Error, LockMode, Options, Result, Scan, Settings, Unlock, key,
};

use crate::rig::{committed, number};

const THREADS: i64 = 8;
const ACCOUNTS: i64 = 10;
const OPENING_BALANCE: i64 = 1000;

fn database() -> (TempDir, Database) {
    let (dir, mut settings) = (tempfile::tempdir().unwrap(), Settings::default());
    settings.checkpoint_size = 1 << 20;
    let options = Options::new().initial_settings(settings).durability(Durability::Buffered);
    let db = options.open(dir.path().join("db")).unwrap();
    (dir, db)
}

/// Runs `work` on every thread, and `meanwhile` over and over until they are done.
fn crowd<T: Send>(
    db: &Database,
    work: impl Fn(&mut Connection, &mut fastrand::Rng) -> T + Sync,
    mut meanwhile: impl FnMut(),
) -> Vec<T> {
    thread::scope(|scope| {
        let work = &work;
        let run = |seed| move || work(&mut db.connect(), &mut fastrand::Rng::with_seed(seed));
        let threads: Vec<_> = (0..THREADS as u64).map(|seed| scope.spawn(run(seed))).collect();
        while !threads.iter().all(|thread| thread.is_finished()) {
            meanwhile();
            thread::sleep(std::time::Duration::from_millis(1));
        }
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn balances(scan: Scan<'_>) -> Result<Vec<i64>> {
    scan.map(|node| Ok(String::from_utf8(node?.value).unwrap().parse().unwrap())).collect()
}

fn transfers_keep_the_total(transfers: i64) {
    let ((_dir, db), tries) = (database(), AtomicU64::new(0));
    let (mut auditor, mut snapshots) = (db.connect(), 0);
    (0..ACCOUNTS).for_each(|n| auditor.set(&key!("Account", n), OPENING_BALANCE).unwrap());
    let transfer = |conn: &mut Connection, random: &mut fastrand::Rng| {
        let mut moved = [0; ACCOUNTS as usize];
        for _ in 0..transfers / THREADS {
            let amount = random.i64(1..100);
            let sides = [-amount, amount].map(|change| (random.i64(0..ACCOUNTS), change));
            conn.transact(|tx| {
                tries.fetch_add(1, Relaxed);
                sides.iter().try_for_each(|&(account, change)| {
                    let balance = number(tx, &key!("Account", account))?;
                    tx.set(&key!("Account", account), balance + change)
                })
            })
            .unwrap();
            sides.iter().for_each(|&(account, change)| moved[account as usize] += change);
        }
        moved
    };
    let moved = crowd(&db, transfer, || {
        let mut seen = vec![balances(db.snapshot().unwrap().scan(&key!("Account")))];
        snapshots += 1;
        if snapshots % 16 == 0 {
            seen.push(auditor.transact(|tx| balances(tx.scan(&key!("Account")))));
        }
        for balances in seen {
            assert_eq!(balances.unwrap().iter().sum::<i64>(), ACCOUNTS * OPENING_BALANCE);
        }
    });
    println!("{transfers} transfers took {tries:?} tries, beside {snapshots} snapshots");
    let expected = |n| OPENING_BALANCE + moved.iter().map(|moved| moved[n]).sum::<i64>();
    let expected: Vec<_> = (0..ACCOUNTS as usize).map(expected).collect();
    assert_eq!(balances(auditor.scan(&key!("Account"))).unwrap(), expected);
    assert!(snapshots > 0 && db.locks().unwrap().is_empty() && db.check().unwrap().is_clean());
}

#[test]
fn transfers_among_hot_accounts_all_finish_and_every_snapshot_has_the_total() {
    transfers_keep_the_total(4000);
}

#[test]
#[ignore = "a long run"]
fn a_hundred_thousand_transfers_all_finish_and_every_snapshot_has_the_total() {
    transfers_keep_the_total(100_000);
}

#[test]
fn increments_and_sequences_never_give_a_number_twice() {
    const EACH: i64 = 1000;
    let (_dir, db) = database();
    let draw = |conn: &mut Connection, random: &mut fastrand::Rng| {
        let draw_once = |_| {
            // Outside a transaction, or in one that commits, or in one that rolls back.
            let way = random.u8(0..3);
            if way > 0 {
                conn.tstart().unwrap();
            }
            let count = i64::try_from(conn.increment(&key!("Count"), 1).unwrap()).unwrap();
            let shared = match random.u8(0..8) {
                0 => i64::try_from(conn.increment(&key!("Shared"), 1).unwrap()).unwrap(),
                _ => conn.sequence(&key!("Shared")).unwrap(),
            };
            let numbers = [count, conn.sequence(&key!("Sequence")).unwrap(), shared];
            if way == 1 { conn.tcommit() } else { conn.trollback() }.unwrap();
            numbers
        };
        (0..EACH).map(draw_once).collect::<Vec<_>>()
    };
    let drawn = crowd(&db, draw, || ());
    for kind in 0..3 {
        let distinct: BTreeSet<_> = drawn.iter().flatten().map(|numbers| numbers[kind]).collect();
        assert_eq!(distinct.len() as i64, THREADS * EACH);
    }
    assert!(drawn.iter().all(|own| own.is_sorted_by_key(|numbers| numbers[1])));
    assert_eq!(committed(&db, &key!("Count")), Some(THREADS * EACH));
}

#[test]
fn a_lock_with_a_deferred_unlock_protects_read_uncommitted_transactions() {
    let ((_dir, db), key) = (database(), key!("Count"));
    let add = |conn: &mut Connection, _: &mut fastrand::Rng| {
        conn.set_isolation(ReadUncommitted).unwrap();
        for round in 0..200 {
            conn.tstart().unwrap();
            assert!(conn.lock(&key, LockMode::Exclusive, None).unwrap());
            let count = number(conn, &key).unwrap();
            thread::yield_now();
            conn.set(&key, count + 1).unwrap();
            conn.unlock(&key, LockMode::Exclusive, Unlock::Deferred).unwrap();
            if round % 2 == 0 { conn.tcommit() } else { conn.trollback() }.unwrap();
        }
    };
    crowd(&db, add, || ());
    assert_eq!(committed(&db, &key), Some(THREADS * 100));
}

#[test]
fn a_random_mix_of_wide_and_narrow_locks_always_ends() {
    let (_dir, db) = database();
    let step = |tx: &mut Connection, random: &mut fastrand::Rng| {
        let mut key = key!("Tree");
        (0..random.u8(0..3)).for_each(|_| key.push(random.i64(0..3)));
        thread::yield_now();
        match random.u8(0..8) {
            0 => tx.kill(&key),
            1 => tx.data(&key).map(drop),
            2 => tx.merge(&key!("Copy"), &key),
            3 => tx.increment(&key, 1).map(drop),
            4 => tx.lock(&key, LockMode::Exclusive, None).map(drop),
            5 => tx.get(&key).map(drop),
            _ => tx.set(&key, 1),
        }
    };
    let mix = |conn: &mut Connection, random: &mut fastrand::Rng| {
        let commits = (0..100).filter(|_| {
            let result = conn.transact(|tx| {
                (0..3).try_for_each(|_| step(tx, random))?;
                tx.set(&key!("Done", random.u64(..)), 1)
            });
            conn.unlock_all().unwrap();
            // Only a wait for a `LOCK` loses for good.
            assert!(matches!(result, Ok(()) | Err(Error::Deadlock)), "{result:?}");
            result.is_ok()
        });
        commits.count()
    };
    let commits: usize = crowd(&db, mix, || ()).iter().sum();
    assert_eq!(db.snapshot().unwrap().scan(&key!("Done")).count(), commits);
    assert!(commits > 0 && db.locks().unwrap().is_empty());
}

#[test]
fn a_read_and_then_a_write_of_one_node_takes_two_tries_at_most() {
    let ((_dir, db), key) = (database(), key!("Hot"));
    let add = |conn: &mut Connection, _: &mut fastrand::Rng| {
        let tries_of_one = |_| {
            let mut tries = 0;
            let add_one = |tx: &mut Connection| {
                tries += 1;
                let count = number(tx, &key)?;
                thread::yield_now();
                tx.set(&key, count + 1)
            };
            conn.transact(add_one).unwrap();
            tries
        };
        (0..300).map(tries_of_one).max()
    };
    assert!(crowd(&db, add, || ()).into_iter().all(|tries| tries <= Some(2)));
    assert_eq!(committed(&db, &key), Some(THREADS * 300));
}
