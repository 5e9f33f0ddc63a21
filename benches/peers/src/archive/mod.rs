//! The archive beside SQLite with Litestream, on one MinIO. Both ship from a process of their own.

mod meter;
mod programs;
mod shipping;

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use self::programs::{CACHE_MIB, Programs, Running, sqlite_file};
use crate::stores::{self, Data, Store};
use crate::work::{ACCOUNTS, Tally};

pub fn run(programs: &Path, directory: &Path, nodes: u32, rounds: u32) -> Result<()> {
    let scratch = tempfile::Builder::new().prefix("tlevel-peers-").tempdir_in(directory)?;
    let (directory, scratch) = (programs.canonicalize()?, &scratch.path().canonicalize()?);
    let (programs, _minio) = Programs::start_minio(&directory, scratch)?;
    shipping::compare(programs, scratch, nodes)?;
    shipping::slowdown(programs, scratch, nodes, rounds)?;
    println!("\n| Accounts | Command | Seconds | Peak memory, MiB |\n| --: | --- | --: | --: |");
    [nodes, 10 * nodes].into_iter().try_for_each(|nodes| restore(programs, scratch, nodes, rounds))
}

fn open(store: &str, directory: &Path) -> Result<Box<dyn Store>> {
    stores::open(store, directory, CACHE_MIB << 20, Data::Small)
}

fn load(store: &str, directory: &Path, nodes: u32) -> Result<Box<dyn Store>> {
    let store = open(store, directory)?;
    store.load_into_files(nodes).map(|()| store)
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

fn restore(programs: Programs<'_>, scratch: &Path, nodes: u32, rounds: u32) -> Result<()> {
    let (url, name) = (format!("s3://bucket/{nodes}"), format!("{nodes}-sqlite"));
    let [ours, theirs, copy] =
        ["db", "sqlite", "copy"].map(|it| scratch.join(format!("{nodes}.{it}")));
    let report = |command: &str, runs: &[[f64; 2]]| {
        let [seconds, peak] = [0, 1].map(|it| median(runs.iter().map(|run| run[it]).collect()));
        println!("| {nodes} | {command} | {seconds:.1} | {peak:.0} |");
    };
    drop((load("tlevel", &ours, nodes)?, load("SQLite", &theirs, nodes)?));
    let sizes = [fs::metadata(ours.join("data"))?, fs::metadata(sqlite_file(&theirs))?];
    eprintln!("the files have {:?} MiB", sizes.map(|file| file.len() >> 20));
    let mut ship = programs.tlevel(&["archive", "ship", "--once"], &ours);
    report("`tlevel archive ship --once`", &[Running::start(ship.arg(&url))?.finish()?]);
    let mut ship = programs.litestream("replicate", &theirs, &name)?;
    report("`litestream replicate -once`", &[Running::start(ship.arg("-once"))?.finish()?]);

    let mut litestream = programs.litestream("restore", &theirs, &name)?;
    litestream.arg("-o").args([sqlite_file(&copy), sqlite_file(&theirs)]);
    let mut commands = [
        ("`tlevel restore`", "tlevel", programs.tlevel(&["restore", &url], &copy), vec![]),
        ("`litestream restore`", "SQLite", litestream, vec![]),
        (
            "`tlevel standby --once`",
            "tlevel",
            programs.tlevel(&["standby", "--once", &url], &copy),
            vec![],
        ),
    ];
    let expected = Tally::at_opening(0..nodes);
    for _ in 0..rounds {
        for (_, store, command, runs) in &mut commands {
            fs::create_dir(&copy)?;
            runs.push(Running::start(command)?.finish()?);
            ensure!(
                open(store, &copy)?.scan(ACCOUNTS)? == expected,
                "{store} has restored other data"
            );
            fs::remove_dir_all(&copy)?;
        }
    }
    commands.iter().for_each(|(command, _, _, runs)| report(command, runs));
    Ok(())
}
