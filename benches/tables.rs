//! What a typed table costs above the raw calls: `cargo bench -p tlevel-benches --bench tables`.
//!
//! Both sides work on the same nodes, and take short turns, so a drifting machine slows them alike.
#![allow(clippy::unwrap_used, missing_docs)]

use std::hint::black_box;
use std::time::Instant;

use tlevel::{Connection, Database, Durability, Key, Options, Table, key};

const ROWS: u64 = 1_000_000;
const TURNS: usize = 101;
const CALLS_PER_TURN: usize = 2000;
const VALUE: [u8; 100] = [7; _];
const ACCOUNTS: Table<u64, Vec<u8>> = Table::new("accounts");

fn account(id: u64) -> Key {
    key!("accounts", id)
}

type Turn<'a> = &'a mut dyn FnMut(&[u64]);

/// Prints the median time of a call on each side, and the median ratio.
fn compare<'a>(row: &str, raw: Turn<'a>, typed: Turn<'a>) {
    let (mut rng, sides, mut times) = (fastrand::Rng::with_seed(1), [raw, typed], Vec::new());
    for turn in 0..TURNS {
        let mut nanos = [0.0; 2];
        for side in [turn % 2, 1 - turn % 2] {
            let ids = Vec::from_iter((0..CALLS_PER_TURN).map(|_| rng.u64(..ROWS - 100)));
            let started = Instant::now();
            sides[side](&ids);
            nanos[side] = started.elapsed().as_nanos() as f64 / CALLS_PER_TURN as f64;
        }
        times.push([nanos[0], nanos[1], nanos[1] / nanos[0]]);
    }
    let [raw, typed, ratio] = [0, 1, 2].map(|column| {
        times.select_nth_unstable_by(TURNS / 2, |a, b| a[column].total_cmp(&b[column])).1[column]
    });
    println!("| {row} | {raw:.0} | {typed:.0} | {:+.0}% |", (ratio - 1.0) * 100.0);
}

fn each<T>(mut call: impl FnMut(u64) -> tlevel::Result<T>) -> impl FnMut(&[u64]) {
    move |ids| ids.iter().for_each(|id| drop(black_box(call(*id).unwrap())))
}

fn batched<'a, T>(
    db: &'a Database,
    call: impl Fn(&mut Connection, u64) -> tlevel::Result<T> + 'a,
) -> impl FnMut(&[u64]) + 'a {
    move |ids| {
        let all = |tx: &mut _| ids.iter().try_for_each(|id| call(tx, *id).map(black_box).map(drop));
        db.transact(all).unwrap();
    }
}

fn drain<T>(mut rows: impl Iterator<Item = tlevel::Result<T>>) -> tlevel::Result<()> {
    rows.try_for_each(|row| row.map(black_box).map(drop))
}

fn main() {
    let directory = tempfile::tempdir().unwrap();
    let options = Options::new().cache_size(1 << 30).durability(Durability::Os);
    let db = &options.open(directory.path()).unwrap();
    db.transact(|tx| (0..ROWS).try_for_each(|id| ACCOUNTS.insert(tx, id, &VALUE))).unwrap();
    db.checkpoint().unwrap();

    println!("| Call | Raw, ns | Table, ns | Cost |\n| --- | --: | --: | --: |");
    compare(
        "get, a snapshot for each",
        &mut each(|id| db.snapshot()?.get(&account(id))),
        &mut each(|id| ACCOUNTS.get(db, id)),
    );
    compare(
        "get, 2,000 to a transaction",
        &mut batched(db, |tx, id| tx.get(&account(id))),
        &mut batched(db, |tx, id| ACCOUNTS.get(tx, id)),
    );
    for count in [10, 100] {
        compare(
            &format!("range of {count}, a snapshot for each"),
            &mut each(|id| drain(db.snapshot()?.range(account(id)..account(id + count)))),
            &mut each(|id| drain(ACCOUNTS.range(db, id..id + count))),
        );
    }
    compare(
        "insert, 2,000 to a transaction",
        &mut batched(db, |tx, id| tx.set(&account(id), VALUE)),
        &mut batched(db, |tx, id| ACCOUNTS.insert(tx, id, &VALUE)),
    );
    compare(
        "insert, an unsynced transaction for each",
        &mut each(|id| db.transact(|tx| tx.set(&account(id), VALUE))),
        &mut each(|id| db.transact(|tx| ACCOUNTS.insert(tx, id, &VALUE))),
    );
}
