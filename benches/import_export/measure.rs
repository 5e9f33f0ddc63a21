//! What one run of a program costs.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Cost {
    pub elapsed_seconds: f64,
    /// User and system time, of all threads.
    pub cpu_seconds: f64,
    pub peak_mib: f64,
}

/// Runs `command`, which must succeed, under GNU time.
pub fn measure(command: &Command, stdout: Stdio) -> Cost {
    let report = tempfile::NamedTempFile::new().unwrap();
    let mut timed = Command::new("time");
    timed.args(["--format=%U %S %M", "--output"]).arg(report.path());
    timed.arg(command.get_program()).args(command.get_args());
    timed.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    timed.current_dir(command.get_current_dir().unwrap()).stdout(stdout);

    // Otherwise this run would wait for the disk to take what the one before it left unwritten.
    succeed(&mut Command::new("sync"));
    let start = Instant::now();
    succeed(&mut timed);
    let elapsed_seconds = start.elapsed().as_secs_f64();

    let report = fs::read_to_string(report.path()).unwrap();
    let figures: Vec<f64> = report.split_whitespace().map(|word| word.parse().unwrap()).collect();
    Cost { elapsed_seconds, cpu_seconds: figures[0] + figures[1], peak_mib: figures[2] / 1024.0 }
}

pub fn succeed(command: &mut Command) {
    let output = command.output();
    assert!(output.as_ref().is_ok_and(|output| output.status.success()), "{command:?}: {output:?}");
}
