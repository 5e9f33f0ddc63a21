//! `tlevel metrics`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use tlevel::{Histogram, Metrics};

use super::status;
use crate::console::output;
use crate::database::Opener;

/// Print figures for a monitor, in Prometheus's text format
///
/// The counts are of the process that serves the database, since it opened it. For a closed database they
/// are zero. It changes nothing, and never keeps a program from opening the database.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel metrics bank.db
  tlevel metrics bank.db --json")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let metrics = opener.inspect(&args.db, |options| options.metrics(&args.db))?;
    Ok(match args.json {
        true => output::say_json(&to_json(&metrics)),
        false => output::say(metrics.to_string().trim_end()),
    }?)
}

fn to_json(Metrics { status, counters: it, .. }: &Metrics) -> Value {
    let times = |Histogram { buckets, count, sum, .. }: &Histogram| {
        let buckets = buckets
            .iter()
            .map(|(bound, count)| json!({ "up_to_seconds": bound.as_secs_f64(), "count": count }));
        json!({ "count": count, "sum_seconds": sum.as_secs_f64(), "buckets": Vec::from_iter(buckets) })
    };
    json!({
        "commits": it.commits,
        "rollbacks": it.rollbacks,
        "deadlocks": it.deadlocks,
        "lock_waits": it.lock_waits,
        "checkpoints": it.checkpoints,
        "page_reads": it.page_reads,
        "page_writes": it.page_writes,
        "cache_bytes": it.cache_bytes,
        "cache_limit_bytes": it.cache_limit_bytes,
        "commit_wait": times(&it.commit_wait),
        "sync_time": times(&it.sync_time),
        "status": status.settings.as_ref().map(|settings| status::to_json(status, settings)),
    })
}
