//! Rollback, kill and space.

use std::time::Instant;

use anyhow::{Result, ensure};
use tlevel::key;

use super::Setting;
use super::steps::{self, rate};
use crate::report::{Better, emit};
use crate::stores::tlevel::account;
use crate::stores::{Commit, Store};
use crate::work::{ACCOUNTS, Tally, VALUE_BYTES, account_key, opening_value, shuffled, transfers};

const TRANSFERS: usize = 10_000;

pub fn run(setting: &Setting<'_>) -> Result<()> {
    let (db, ids) = (setting.open_tlevel("bulk")?, shuffled(setting.nodes));
    let (nodes, opening) = (u64::from(setting.nodes), Tally::at_opening(0..setting.nodes));
    steps::load(&db, ids.iter().copied())?;

    let raw_bytes = (nodes as usize * (account_key(0).len() + VALUE_BYTES)) as f64;
    let report_size = |when| -> Result<()> {
        let size = db.status()?.data_bytes as f64;
        emit(&format!("Data file over keys plus values, {when}"), Better::Lower, size / raw_bytes);
        Ok(())
    };
    db.checkpoint()?;
    report_size("after a random load")?;
    db.compact()?;
    report_size("after compact")?;

    let mut conn = db.connect();
    let (started, mut tx) = (Instant::now(), conn.begin()?);
    ids.iter().try_for_each(|&id| tx.set(&account(id), opening_value(!id)))?;
    emit("Random updates in one transaction, thousands/s", Better::Higher, rate(nodes, started));
    // As before the updates, so that neither has a checkpoint running beside it.
    db.checkpoint()?;
    let started = Instant::now();
    tx.rollback()?;
    emit("Their rollback, thousands/s", Better::Higher, rate(nodes, started));

    let before = db.status()?.last_address;
    db.transfer(&mut transfers(setting.nodes, 0).take(TRANSFERS), Commit::Written)?;
    let journaled = (db.status()?.last_address.get() - before.get()) as f64;
    emit("Journal bytes per transfer", Better::Lower, journaled / TRANSFERS as f64);
    steps::audit(&db, opening, TRANSFERS as u64)?;

    db.checkpoint()?;
    let started = Instant::now();
    conn.kill(&key!("Account"))?;
    emit("Kill of every account, thousand nodes/s", Better::Higher, rate(nodes, started));
    ensure!(Store::scan(&db, ACCOUNTS)?.nodes == 0, "the kill left nodes");
    Ok(())
}
