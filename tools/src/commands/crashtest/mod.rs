//! `tlevel crashtest`

pub mod kill;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use tlevel_crashtest::campaign::{self, Failure};
use tlevel_crashtest::{archived, simulated, threaded};

use crate::console::failure::Status;
use crate::console::{output, progress};

/// Crash a database again and again, and check that it loses nothing
///
/// Each seed runs a random workload on a simulated disk through ten power cuts and process kills,
/// with disk faults between them. No file of yours is touched. A failure names its seed, and the
/// exit status is then 1.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel crashtest --seeds 1000
  tlevel crashtest --seed 42
  tlevel crashtest --threads --seeds 1000
  tlevel crashtest --archive --seeds 1000
  tlevel crashtest --kill /var/tmp --kills 200")]
pub struct Args {
    /// How many seeds to run at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Run this many seeds on a simulated disk
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// Start at this seed, so that another run or machine tries others
    #[arg(long, value_name = "S", default_value_t = 0, conflicts_with_all = ["seed", "kill"])]
    first_seed: u64,
    /// Replay one seed, and list its steps if it fails
    #[arg(long, value_name = "S", conflicts_with = "seeds")]
    seed: Option<u64>,
    /// Run writers, readers and upkeep on threads, with the seed deciding every switch between them
    #[arg(long, conflicts_with = "kill")]
    threads: bool,
    /// Run a primary, its rivals and standbys against a simulated store that fails
    #[arg(long, conflicts_with_all = ["kill", "threads"])]
    archive: bool,
    /// Kill real processes instead, in a temporary directory under DIR that is kept if the test fails
    #[arg(long, value_name = "DIR", conflicts_with_all = ["seeds", "seed", "jobs"])]
    kill: Option<PathBuf>,
    /// How many processes to kill
    #[arg(long, value_name = "N", default_value_t = 50, requires = "kill", conflicts_with_all = ["seeds", "seed", "jobs"], value_parser = clap::value_parser!(u64).range(1..))]
    kills: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    match &args.kill {
        Some(parent) => kill::run(parent, args.kills, args.json),
        None => simulate(&args),
    }
}

fn simulate(args: &Args) -> Result<()> {
    // Warnings about the simulated database would read as trouble with a real one.
    log::set_max_level(log::LevelFilter::Off);
    let run_seed = match (args.threads, args.seed) {
        _ if args.archive => archived::run,
        (true, _) => threaded::run,
        (false, Some(_)) => simulated::replay,
        (false, None) => simulated::run,
    };
    let report = match args.seed {
        Some(seed) => run_seed(seed),
        None => {
            let cores = || std::thread::available_parallelism().map_or(1, usize::from);
            let (jobs, bar) =
                (args.jobs.map_or_else(cores, usize::from), progress::steps("seeds", args.seeds));
            let end = args.first_seed.checked_add(args.seeds);
            let end =
                end.ok_or_else(|| Status::Usage.error("there are not that many seeds left"))?;
            let run_and_count = |seed| {
                let report = run_seed(seed);
                bar.inc(1);
                report
            };
            campaign::run(args.first_seed..end, jobs, run_and_count)
                .context("cannot start the jobs")?
        }
    };
    if args.json { output::say_json(&report.to_json()) } else { output::say(report.table()) }?;
    let Some(failure) = report.failure else { return Ok(()) };
    failure.trace.iter().for_each(output::to_stderr);
    let mode =
        [(args.threads, " --threads"), (args.archive, " --archive")].into_iter().find(|it| it.0);
    bail!(verdict(&failure, mode.map_or("", |it| it.1)))
}

fn verdict(Failure { seed, problem, .. }: &Failure, mode: &str) -> String {
    format!(
        "seed {seed} failed: {problem}\n  replay it with `tlevel crashtest{mode} --seed {seed}`"
    )
}

#[test]
fn a_failure_gives_the_command_that_replays_it() {
    let failure = Failure { seed: 42, problem: "a commit was lost".into(), trace: Vec::new() };
    assert!(verdict(&failure, "").ends_with("`tlevel crashtest --seed 42`"));
    assert!(verdict(&failure, " --threads").ends_with("`tlevel crashtest --threads --seed 42`"));
}
