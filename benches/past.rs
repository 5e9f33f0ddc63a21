//! Undoing a job and reading from before it: `cargo bench -p tlevel-benches --bench past`.
//!
//! A million accounts get 100,000 buffered transfers between random ones. Each round measures both
//! sides of a ratio, one after the other.
#![allow(clippy::unwrap_used, missing_docs)]

use std::path::Path;
use std::time::Instant;

use tlevel::{
    Connection, Database, Durability, Options, RestoreOptions, RevertOptions, Timestamp,
    UndoChoice, UndoOptions, Until, When, key,
};

const ACCOUNTS: u32 = 1_000_000;
const TRANSFERS: u64 = 100_000;
const ROUNDS: usize = 7;
const BALANCE: i64 = 1_000_000;

fn millis<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let started = Instant::now();
    let result = work();
    (started.elapsed().as_secs_f64() * 1e3, result)
}

fn transfer(conn: &mut Connection, accounts: [u32; 2]) {
    let both = |tx: &mut Connection| {
        for (account, amount) in accounts.into_iter().zip([-5, 5]) {
            let key = key!("Account", account, "balance");
            let balance: i64 = tx.get_for_update(&key)?.unwrap();
            tx.set(&key, balance + amount)?;
        }
        Ok::<_, tlevel::Error>(())
    };
    conn.transact(both).unwrap();
}

/// Each row's name, its time, and the time that it is compared with.
fn round(directory: &Path) -> Vec<(&'static str, f64, f64)> {
    let [path, backup, copy] = ["db", "backup", "copy"].map(|name| directory.join(name));
    let db = Options::new().durability(Durability::Buffered).open(&path).unwrap();
    let (mut conn, mut rng) = (db.connect(), fastrand::Rng::with_seed(1));
    let fill = |tx: &mut Connection| {
        (0..ACCOUNTS).try_for_each(|n| tx.set(&key!("Account", n, "balance"), BALANCE))
    };
    conn.transact(fill).and_then(|()| db.backup(&backup)).unwrap();
    let before = db.mark("deploy").unwrap();
    let time = std::time::UNIX_EPOCH.elapsed().unwrap().as_micros() as i64;
    let mut job =
        || (0..TRANSFERS).for_each(|_| transfer(&mut conn, [(); 2].map(|()| rng.u32(..ACCOUNTS))));
    let (making, ()) = millis(&mut job);
    db.sync().unwrap();

    let what = RestoreOptions::new().journal(&path).until(Until::Address(before));
    let (restore, _) = millis(|| Database::restore(&backup, &copy, &what).unwrap());
    let changed = db.diff(&[], &before.into(), None).unwrap().next().unwrap().unwrap().key;
    let read = |when: When| {
        let (time, value) = millis(|| db.snapshot_at(&when).unwrap().get_as(&changed).unwrap());
        assert_eq!(value, Some(BALANCE));
        time
    };
    let mut rows = vec![
        ("one node at an address / a restore", read(before.into()), restore),
        ("one node at a marker / a restore", read(When::Mark("deploy".into())), restore),
        ("one node at a time / a restore", read(Timestamp::from_unix_micros(time).into()), restore),
    ];
    let (diff, _) = millis(|| db.diff(&[], &before.into(), None).unwrap().count());
    rows.push(("diff / a restore", diff, restore));

    let (mut operator, journal) = (db.connect(), db.journal().unwrap());
    let (since, options) = (UndoChoice::new().since(before.into()), UndoOptions::new());
    let (undo, report) = millis(|| operator.undo_many(&journal, &since, &options, drop).unwrap());
    assert_eq!(report.transactions, TRANSFERS);
    rows.push(("undo / making the transfers", undo, making));

    let again = When::from(db.mark("again").unwrap());
    let (making, ()) = millis(&mut job);
    let (revert, _) =
        millis(|| operator.revert(&[key!("Account")], &again, &RevertOptions::new()).unwrap());
    rows.push(("revert / making the transfers", revert, making));
    assert_eq!(db.diff(&[], &before.into(), None).unwrap().count(), 0);
    rows
}

fn main() {
    let rounds = [(); ROUNDS].map(|()| round(tempfile::tempdir().unwrap().path()));
    println!("| Work / compared with | ms | ms | Ratio |\n| --- | --: | --: | --: |");
    for (row, (name, ..)) in rounds[0].iter().enumerate() {
        let median = |of: fn(f64, f64) -> f64| {
            let mut all = rounds.each_ref().map(|round| of(round[row].1, round[row].2));
            *all.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1
        };
        let (own, other) = (median(|own, _| own), median(|_, other| other));
        println!("| {name} | {own:.1} | {other:.1} | {:.3} |", median(|own, other| own / other));
    }
}
