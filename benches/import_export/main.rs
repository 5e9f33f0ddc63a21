//! `tlevel import` and `export` beside GT.M's `mupip load` and `extract`, and their peak memory.
//!
//! `cargo bench -p tlevel-benches --bench import_export -- BINARY [NODES]`, with the absolute path
//! of a release build. It needs Debian's `fis-gtm` and `time`, and works in `TMPDIR`.
#![allow(clippy::unwrap_used, clippy::expect_used, missing_docs)]

mod gtm;
mod measure;
mod nodes;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use gtm::Gtm;
use measure::{Cost, measure};

const ROUNDS: usize = 5;
/// Both sides have this much cache in the race.
const CACHE_MIB: u64 = 64;
/// Small enough for a million nodes to fill, so that any growth beyond it shows.
const SMALL_CACHE_MIB: u64 = 16;

fn main() {
    // Cargo adds --bench.
    let mut arguments = env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let Some(binary) = arguments.next() else {
        return println!("skipped: give the absolute path of a release build of tlevel");
    };
    let binary = fs::canonicalize(binary).expect("the binary's path must be absolute");
    let count = arguments.next().map_or(1_000_000, |count| count.parse().expect("a node count"));
    race(&binary, count);
    memory(&binary, count);
}

/// A database of ours in a scratch directory.
struct Tlevel<'a> {
    binary: &'a Path,
    directory: tempfile::TempDir,
    cache_mib: u64,
}

impl Tlevel<'_> {
    fn new(binary: &Path, cache_mib: u64) -> Tlevel<'_> {
        Tlevel { binary, directory: tempfile::tempdir().unwrap(), cache_mib }
    }

    fn command(&self, verb: &str) -> Command {
        let mut command = Command::new(self.binary);
        command.current_dir(&self.directory);
        command.args([verb, "db", "--cache", &format!("{}M", self.cache_mib)]);
        command
    }

    /// The costs of an import, an export to standard output, and one with `-o`, which syncs. Both
    /// must give the same nodes back.
    fn round_trip(&self, input: &Path) -> [Cost; 3] {
        let [plain, synced] = ["plain", "synced"].map(|name| self.directory.path().join(name));
        let mut export = self.command("export");
        export.args(["--charset", "m"]);
        let costs = [
            measure(self.command("import").arg(input), Stdio::null()),
            measure(&export, fs::File::create(&plain).unwrap().into()),
            measure(export.arg("-o").arg(&synced), Stdio::null()),
        ];
        nodes::assert_same(input, &plain);
        nodes::assert_same(input, &synced);
        costs
    }
}

fn input(count: u64) -> (tempfile::TempDir, PathBuf) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("in.zwr");
    nodes::write(&path, count).unwrap();
    (directory, path)
}

fn race(binary: &Path, count: u64) {
    let (_directory, input) = input(count);
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        ours.push(Tlevel::new(binary, CACHE_MIB).round_trip(&input));
        let [load, extract] = Gtm::new(CACHE_MIB).round_trip(&input);
        theirs.push([load, extract, extract]);
    }
    let megabytes = fs::metadata(&input).unwrap().len() as f64 / 1e6;
    println!(
        "{count} nodes, {megabytes:.0} MB of ZWR, {CACHE_MIB} MiB of cache, median of {ROUNDS}\n"
    );
    println!("| Seconds | tlevel | GT.M | Times as fast |\n|---|--:|--:|--:|");
    for (step, name) in ["import", "export", "export -o"].into_iter().enumerate() {
        let row = |clock: &str, seconds: fn(&Cost) -> f64| {
            let [ours, theirs] = [&ours, &theirs].map(|rounds| {
                let mut times: Vec<_> = rounds.iter().map(|costs| seconds(&costs[step])).collect();
                times.sort_by(f64::total_cmp);
                times[ROUNDS / 2]
            });
            println!("| {name}, {clock} | {ours:.2} | {theirs:.2} | {:.1} |", theirs / ours);
        };
        row("elapsed", |cost| cost.elapsed_seconds);
        row("CPU", |cost| cost.cpu_seconds);
    }
}

fn memory(binary: &Path, count: u64) {
    println!("\nPeak resident memory in MiB, with {SMALL_CACHE_MIB} MiB of cache\n");
    println!("| Nodes | import | export |\n|--:|--:|--:|");
    for count in [count, 10 * count] {
        let (_directory, input) = input(count);
        let [import, export, _] = Tlevel::new(binary, SMALL_CACHE_MIB).round_trip(&input);
        println!("| {count} | {:.1} | {:.1} |", import.peak_mib, export.peak_mib);
    }
}
