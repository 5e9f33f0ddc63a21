//! Crash-tests an application's own invariant, by cutting the power at each of its I/Os in turn.
//!
//! `cargo run -p tlevel --features sim --example crash_test`
//!
//! The application is a shop. Its invariant: every item is either in stock or in an order, and an
//! order that was confirmed stays.

use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Connection, Database, Options, Result, key};

const ITEMS: u64 = 5;
/// Each seed makes a different choice of the unsynced writes that survive a cut.
const SEEDS: u64 = 20;

type Sell = fn(&mut Connection, u64) -> Result<()>;

/// The bug: two updates, each of which commits by itself.
fn sell_carelessly(conn: &mut Connection, order: u64) -> Result<()> {
    let left = conn.get_as(&key!("Stock"))?.unwrap_or(ITEMS);
    conn.set(&key!("Stock"), left - 1)?;
    conn.set(&key!("Order", order), "paid")
}

/// The fix.
fn sell_in_a_transaction(conn: &mut Connection, order: u64) -> Result<()> {
    conn.transact(|tx| sell_carelessly(tx, order))
}

fn open(disk: &SimDisk) -> Result<Database> {
    Options::new().simulated_disk(disk).open("shop.db")
}

fn run_shop(disk: &SimDisk, sell: Sell, confirmed: &mut u64) -> Result<()> {
    let db = open(disk)?;
    let mut conn = db.connect();
    for order in 1..=ITEMS {
        sell(&mut conn, order)?;
        *confirmed = order;
        db.step_background()?; // a simulated disk has no threads, so that a seed replays exactly
    }
    db.close()
}

/// What is wrong with the shop, if anything.
fn audit(db: &Database, confirmed: u64) -> Result<Option<String>> {
    let snapshot = db.snapshot()?;
    let left = snapshot.get_as(&key!("Stock"))?.unwrap_or(ITEMS);
    let sold = snapshot.scan(&key!("Order")).collect::<Result<Vec<_>>>()?.len() as u64;
    let holds = left + sold == ITEMS && sold >= confirmed;
    Ok((!holds).then(|| format!("{left} of {ITEMS} in stock, {sold} sold, {confirmed} confirmed")))
}

/// The first crash that breaks the invariant.
fn find_bad_crash(sell: Sell) -> Result<Option<String>> {
    for seed in 0..SEEDS {
        for io in 0.. {
            let (disk, mut confirmed) = (SimDisk::new(seed), 0);
            disk.arm(Fault::PowerCut, Trigger::after(io));
            let outcome = run_shop(&disk, sell, &mut confirmed);
            if disk.is_running() {
                outcome?; // the shop ended before that I/O, so all have been tried
                break;
            }
            disk.restart();
            if let Some(problem) = audit(&open(&disk)?, confirmed)? {
                return Ok(Some(format!("seed {seed}, power cut at I/O {io}: {problem}")));
            }
        }
    }
    Ok(None)
}

fn main() -> Result<()> {
    let careless = find_bad_crash(sell_carelessly)?;
    let careful = find_bad_crash(sell_in_a_transaction)?;
    println!("without a transaction: {}", careless.as_deref().unwrap_or("the invariant holds"));
    println!("with one:              {}", careful.as_deref().unwrap_or("the invariant holds"));
    assert!(careless.is_some() && careful.is_none());
    Ok(())
}

#[test]
fn the_bug_is_found_and_the_fix_holds() -> Result<()> {
    main()
}
