//! How time and memory grow with each thing that a user can have many of:
//! `cargo bench -p tlevel-benches --bench growth [-- PART_OF_A_NAME]`.
//!
//! Each job runs at n and at 10n, in a process of its own. Linux only.
#![allow(clippy::unwrap_used, missing_docs)]

mod jobs;
mod trial;

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, Signal, setrlimit};

use self::jobs::{JOBS, Job};
use self::trial::{Cost, Trial};

/// A run is killed after this much CPU time, or if it hangs.
const CPU_LIMIT_SECONDS: u64 = 8;
const TIME_LIMIT: Duration = Duration::from_secs(60);
/// Logarithms, the processor's caches and noise can add this much to an exponent.
const TOLERANCE: f64 = 0.4;
/// Less than these is noise, or buffers that have yet to reach their fixed size.
const LEAST_SECONDS: f64 = 0.002;
const LEAST_MIB: f64 = 4.0;

fn main() -> ExitCode {
    let arguments = Vec::from_iter(std::env::args().skip(1).filter(|it| it != "--bench"));
    if let [flag, job, count, directory] = &arguments[..]
        && flag == "--child"
    {
        let limit = Some(CPU_LIMIT_SECONDS);
        setrlimit(Resource::Cpu, Rlimit { current: limit, maximum: limit }).unwrap();
        let job = JOBS.iter().find(|it| it.name == job).unwrap();
        (job.run)(&Trial { count: count.parse().unwrap(), directory: directory.into() });
        return ExitCode::FAILURE;
    }
    println!(
        "{:<36} {:>7} {:>9} {:>9} {:>8} {:>5} {:>8} {:>8} {:>8} {:>5}",
        "", "n", "CPU ms", "at 10n", "exponent", "needs", "MiB", "at 10n", "exponent", "needs"
    );
    let is_wanted = |job: &&Job| arguments.iter().all(|part| job.name.contains(part));
    let steep = JOBS.iter().filter(is_wanted).filter(|job| !report(job)).count();
    println!("{steep} flagged");
    ExitCode::from(u8::from(steep > 0))
}

/// Prints a job's row, and says whether it grows no faster than it needs to.
fn report(job: &Job) -> bool {
    print!("{:<36} {:>7} ", job.name, job.count);
    let costs = run(job, job.count).and_then(|small| Ok((small, run(job, 10 * job.count)?)));
    let (small, large) = match costs {
        Ok(costs) => costs,
        Err(problem) => {
            println!("{problem}");
            return false;
        }
    };
    let exponent = |small: f64, large: f64, least| (large.max(least) / small.max(least)).log10();
    let time = exponent(small.cpu_seconds, large.cpu_seconds, LEAST_SECONDS);
    let memory = exponent(small.peak_mib, large.peak_mib, LEAST_MIB);
    let is_steep = time > job.time + TOLERANCE || memory > job.memory + TOLERANCE;
    println!(
        "{:>9.1} {:>9.1} {time:>8.2} {:>5} {:>8.1} {:>8.1} {memory:>8.2} {:>5}{}",
        small.cpu_seconds * 1e3,
        large.cpu_seconds * 1e3,
        job.time,
        small.peak_mib,
        large.peak_mib,
        job.memory,
        if is_steep { "  STEEP" } else { "" }
    );
    !is_steep
}

fn run(job: &Job, count: u32) -> Result<Cost, String> {
    let directory = tempfile::tempdir().unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--child", job.name, &count.to_string()]).arg(directory.path());
    let (mut child, started) = (command.stdout(Stdio::piped()).spawn().unwrap(), Instant::now());
    while child.try_wait().unwrap().is_none() {
        if started.elapsed() > TIME_LIMIT {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    if child.wait().unwrap().signal() == Some(Signal::KILL.as_raw()) {
        return Err(format!("out of time with {count}  STEEP"));
    }
    let mut line = String::new();
    child.stdout.take().unwrap().read_to_string(&mut line).unwrap();
    Cost::parse(&line).ok_or_else(|| format!("FAILED with {count}"))
}
