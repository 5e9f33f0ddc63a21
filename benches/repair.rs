//! Repairing one page of a 1 GiB database, beside a restore: `cargo bench -p tlevel-benches --bench repair`.
//!
//! The repair runs in a process of its own, whose peak memory is its own too. Linux only.
#![allow(clippy::unwrap_used, missing_docs)]

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use tlevel::{Database, Durability, Options, RepairOptions, RestoreOptions, key};

const NODES: u32 = 4_900_000;
const UPDATES: u32 = 100_000;
const CACHE_BYTES: u64 = 64 << 20;
const ROUNDS: u64 = 3;

fn measure(work: &str, directory: &Path) {
    let [db, backup, copy] = ["db", "backup", "copy"].map(|name| directory.join(name));
    let (options, started) = (Options::new().cache_size(CACHE_BYTES), Instant::now());
    if work == "repair" {
        let report = options.repair(db, &RepairOptions::new().backup(backup)).unwrap();
        assert_eq!((report.rebuilt.len(), report.nodes), (1, Some(NODES.into())));
    } else {
        options.restore(backup, copy, &RestoreOptions::new().journal(db)).unwrap();
    }
    let (seconds, status) =
        (started.elapsed().as_secs_f64(), fs::read_to_string("/proc/self/status").unwrap());
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    println!("{work:8} {seconds:5.1} s, with {} at most", peak.trim());
}

fn fill(directory: &Path) -> tlevel::Result<Database> {
    let db = Options::new().durability(Durability::Buffered).open(directory.join("db"))?;
    let (mut conn, mut rng) = (db.connect(), fastrand::Rng::with_seed(1));
    (0..NODES).try_for_each(|n| conn.set(&key!("A", n), [1; 205]))?;
    db.backup(directory.join("backup"))?;
    (0..UPDATES).try_for_each(|_| conn.set(&key!("A", rng.u32(..NODES)), [2; 205]))?;
    db.compact().map(|_| db)
}

fn main() {
    if let [_, work, directory] = &Vec::from_iter(std::env::args())[..] {
        return measure(work, directory.as_ref());
    }
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    fill(path).unwrap().close().unwrap();
    for round in 0..ROUNDS {
        let data = fs::File::options().write(true).open(path.join("db/data")).unwrap();
        println!("{} MiB of data", data.metadata().unwrap().len() >> 20);
        data.write_all_at(b"damage", (50_000 + round) * 8192 + 4000).unwrap();
        for work in ["repair", "restore"] {
            let own = std::env::current_exe().unwrap();
            assert!(Command::new(own).arg(work).arg(path).status().unwrap().success());
        }
        fs::remove_dir_all(path.join("copy")).unwrap();
        fs::remove_file(path.join("db/data.kept")).unwrap();
    }
}
