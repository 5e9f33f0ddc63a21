//! `tlevel crashtest`

use anyhow::Result;

use crate::failure::Status;

/// Crash a database again and again, and check that it loses nothing
#[derive(clap::Args)]
#[command(
    hide = true,
    after_help = "Examples:
  tlevel crashtest --seeds 1000
  tlevel crashtest --seed 42"
)]
pub struct Args {
    /// Run this many seeds on a simulated disk
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// Replay one seed
    #[arg(long, value_name = "S", conflicts_with = "seeds")]
    seed: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    simulate(&args)
}

fn simulate(_: &Args) -> Result<()> {
    Err(Status::Usage.error("this build has no simulated crashes"))
}
