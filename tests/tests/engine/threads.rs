//! Many connections at once, on real threads and real files.

use std::sync::Barrier;
use std::thread;

use fastrand::Rng;
use tlevel::{Connection, Database, Durability, Error, Options, Settings, key};

use crate::rig::{PAGE_BYTES, checked, contents};

const THREADS: u64 = 12;
const TRANSFERS: u64 = 120;
const ACCOUNTS: u64 = 20;

fn open_cramped(directory: &tempfile::TempDir) -> Database {
    let mut settings = Settings::default();
    settings.cache_size = 8 * PAGE_BYTES;
    settings.checkpoint_size = 64 << 10;
    settings.journal_file_size = 256 << 10;
    settings.keep_journal_size = 0;
    Options::new().initial_settings(settings).open(directory.path()).unwrap()
}

fn add(conn: &mut Connection, account: u64, amount: i64) -> tlevel::Result<()> {
    let balance: i64 = conn.get_as(&key!("Account", account))?.unwrap_or(0);
    conn.set(&key!("Account", account), balance + amount)
}

/// Commits two transfers in three, and returns the balances that those should leave.
fn transfer_at_random(mut conn: Connection, teller: u64) -> Vec<i64> {
    let (mut rng, mut balances) = (Rng::with_seed(teller), vec![0; ACCOUNTS as usize]);
    let durabilities = [Durability::Sync, Durability::Os, Durability::Buffered];
    conn.set_durability(durabilities[teller as usize % 3]);
    for number in 0..TRANSFERS {
        let (from, to, amount) = (rng.u64(..ACCOUNTS), rng.u64(..ACCOUNTS), rng.i64(1..100));
        let outcome = conn.transact(|tx| {
            add(tx, from, -amount)?;
            tx.transact(|inner| add(inner, to, amount))?;
            tx.set(&key!("Receipt", teller, number), vec![b'r'; amount as usize * 40])?;
            let mut regretted = tx.begin()?;
            add(&mut regretted, to, 1_000_000)?;
            regretted.rollback()?;
            if number % 3 == 0 { Err(Error::Interrupted) } else { Ok(()) }
        });
        if !matches!(outcome, Err(Error::Interrupted)) {
            outcome.unwrap();
            balances[from as usize] -= amount;
            balances[to as usize] += amount;
        }
    }
    balances
}

fn balances(db: &Database) -> Vec<i64> {
    let snapshot = db.snapshot().unwrap();
    (0..ACCOUNTS).map(|at| snapshot.get_as(&key!("Account", at)).unwrap().unwrap_or(0)).collect()
}

#[test]
fn concurrent_nested_transfers_keep_exactly_the_committed_ones() {
    let directory = tempfile::tempdir().unwrap();
    let db = open_cramped(&directory);
    let start = |teller| {
        let conn = db.connect();
        thread::spawn(move || transfer_at_random(conn, teller))
    };
    let tellers: Vec<_> = (0..THREADS).map(start).collect();
    while !tellers.iter().all(|teller| teller.is_finished()) {
        assert_eq!(balances(&db).iter().sum::<i64>(), 0);
        checked(&db);
    }
    let mut expected = vec![0; ACCOUNTS as usize];
    for teller in tellers {
        expected.iter_mut().zip(teller.join().unwrap()).for_each(|(sum, part)| *sum += part);
    }
    db.close().unwrap();

    let db = open_cramped(&directory);
    assert_eq!(balances(&db), expected);
    assert_eq!(checked(&db).nodes, ACCOUNTS + THREADS * TRANSFERS * 2 / 3);
}

#[test]
fn transactions_that_are_open_together_end_independently() {
    let directory = tempfile::tempdir().unwrap();
    let (db, all_open) = (open_cramped(&directory), &Barrier::new(32));
    thread::scope(|scope| {
        for owner in 0..32 {
            let mut conn = db.connect();
            scope.spawn(move || {
                let mut tx = conn.begin().unwrap();
                let written = (0..100).try_for_each(|row| tx.set(&key!("Row", row, owner), owner));
                all_open.wait();
                written
                    .and_then(|()| if owner % 2 == 0 { tx.commit() } else { tx.rollback() })
                    .unwrap();
            });
        }
    });
    let row = |row| (0..32).step_by(2).map(move |owner| format!("^Row({row},{owner})={owner}"));
    assert_eq!(contents(&db), (0..100).flat_map(row).collect::<Vec<_>>());
    checked(&db);
}
