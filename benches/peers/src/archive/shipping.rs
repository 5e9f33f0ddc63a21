//! What shipping uploads, how late it is, and what it costs the commits.

use std::collections::VecDeque;
use std::path::Path;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tlevel::Database;

use super::meter::{self, Counts};
use super::programs::{CACHE_MIB, Programs, Running};
use super::{load, median};
use crate::stores::{self, Commit, Store};
use crate::work::{lasting, transfers};

const RATES: [u32; 4] = [1, 100, 1000, 10_000];
/// Neither store syncs so many commits from one thread.
const UNSYNCED_RATE: u32 = 10_000;
const WINDOW: Duration = Duration::from_secs(20);
const TURN: Duration = Duration::from_secs(3);
const PATIENCE: Duration = Duration::from_secs(600);

pub fn compare(programs: Programs<'_>, scratch: &Path, nodes: u32) -> Result<()> {
    let (endpoint, counts) = meter::start(programs.endpoint)?;
    let programs = Programs { endpoint, ..programs };
    println!(
        "| Store | Transfers a second | KB uploaded a second | PUTs a second | GETs a second | p99 lag, s |"
    );
    println!("| --- | --: | --: | --: | --: | --: |");
    let db = served(&scratch.join("rates.db"), nodes)?;
    let shipper = ship(programs, &db, "s3://bucket/rates")?;
    at_rates("tlevel", &db, Some(&db), &counts, nodes)?;
    drop(shipper);

    let directory = scratch.join("rates");
    let sqlite = load("SQLite", &directory, nodes)?;
    let replicate = || programs.litestream("replicate", &directory, "rates-sqlite");
    Running::start(replicate()?.args(["-once", "-force-snapshot"]))?.finish()?;
    let _shipper = Running::start(&mut replicate()?)?;
    at_rates("SQLite and Litestream", &*sqlite, None, &counts, nodes)
}

fn served(path: &Path, nodes: u32) -> Result<Database> {
    drop(load("tlevel", path, nodes)?);
    let db = stores::tlevel::database(path, CACHE_MIB << 20)?;
    db.serve()?;
    Ok(db)
}

/// Returns once it has caught up.
fn ship(programs: Programs<'_>, db: &Database, url: &str) -> Result<Running> {
    let command = || programs.tlevel(&["archive", "ship"], db.path());
    Running::start(command().args([url, "--once"]))?.finish()?;
    let shipper = Running::start(command().arg(url))?;
    db.mark("shipping")?;
    db.wait_until_archived(PATIENCE)?;
    Ok(shipper)
}

fn at_rates(
    name: &str,
    store: &dyn Store,
    db: Option<&Database>,
    counts: &Counts,
    nodes: u32,
) -> Result<()> {
    counts.take(2 * TURN);
    for (rate, teller) in RATES.into_iter().zip(0..) {
        let (start, mut made) = (Instant::now(), 0);
        let mut paced = transfers(nodes, teller).take_while(lasting(WINDOW)).inspect(|_| {
            made += 1;
            sleep(
                (start + Duration::from_secs(made) / rate)
                    .saturating_duration_since(Instant::now()),
            );
        });
        let commit = if rate < UNSYNCED_RATE { Commit::Synced } else { Commit::Written };
        let lag = scope(|scope| {
            let watcher = db.map(|db| scope.spawn(|| worst_lag(db)));
            store.transfer(&mut paced, commit)?;
            watcher.map(|it| it.join().ok().context("the watcher has panicked")?).transpose()
        })?;
        let [bytes, puts, gets] = counts.take(TURN).map(|count| count / WINDOW.as_secs_f64());
        let (made, lag) = (made / WINDOW.as_secs(), lag.map(|lag| format!("{lag:.2}")));
        let (kilobytes, lag) = (bytes / 1000.0, lag.unwrap_or_default());
        println!("| {name} | {made} | {kilobytes:.1} | {puts:.2} | {gets:.2} | {lag} |");
    }
    Ok(())
}

/// The 99th percentile of the time from a commit until the store has confirmed it, sampled every 5 ms.
fn worst_lag(db: &Database) -> Result<f64> {
    let (start, mut waiting, mut lags) = (Instant::now(), VecDeque::new(), Vec::new());
    let mut seen = None;
    while start.elapsed() < WINDOW || !waiting.is_empty() {
        let link = db.status()?.archive.context("the database has no archive")?;
        let (archived, end) = (link.address.get(), link.address.get() + link.lag_bytes);
        if start.elapsed() < WINDOW && end > archived && seen.replace(end) != Some(end) {
            waiting.push_back((end, Instant::now()));
        }
        while let Some((_, since)) = waiting.pop_front_if(|(end, _)| *end <= archived) {
            lags.push(since.elapsed().as_secs_f64());
        }
        ensure!(start.elapsed() < PATIENCE, "shipping is stuck");
        sleep(Duration::from_millis(5));
    }
    lags.sort_by(f64::total_cmp);
    lags.get(lags.len() * 99 / 100).copied().context("nothing was shipped")
}

pub fn slowdown(programs: Programs<'_>, scratch: &Path, nodes: u32, rounds: u32) -> Result<()> {
    let (db, url) = (served(&scratch.join("slowdown.db"), nodes)?, scratch.join("archive"));
    let mut endless = transfers(nodes, 0);
    let mut turn = || {
        let mut made = 0.0;
        let mut some = endless.by_ref().take_while(lasting(TURN)).inspect(|_| made += 1.0);
        db.transfer(&mut some, Commit::Synced).map(|()| made)
    };
    let mut ratios = Vec::new();
    for _ in 0..2 * rounds + 1 {
        let (before, shipper) = (turn()?, ship(programs, &db, &url.to_string_lossy())?);
        let during = turn()?;
        drop(shipper);
        ratios.push(2.0 * during / (before + turn()?));
    }
    println!(
        "\nDurable transfers while shipping to a directory: {:.2} of the rate, from {ratios:.2?}",
        median(ratios.clone())
    );
    Ok(())
}
