//! `tlevel globals`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount, ProgressBar};
use serde_json::json;
use tlevel::{Key, Snapshot};

use super::past;
use crate::arguments::when::{self, WHEN_HELP, WhenArgument};
use crate::console::{output, progress};
use crate::database::Opener;

const NODES_PER_TICK: u64 = 4096;

/// List the globals, with how many nodes and bytes each has
///
/// It counts the committed nodes that have a value, and the bytes of their keys and values. It reads
/// them all. The data file takes a different amount: keys share prefixes, and pages have free space.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel globals bank.db
  tlevel globals bank.db --at '1h ago' --json")]
pub struct Args {
    /// The database's directory, or a backup's
    db: PathBuf,
    /// As they were at this time, address or marker
    #[arg(long, value_name = "WHEN", long_help = WHEN_HELP)]
    at: Option<WhenArgument>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

#[derive(Default)]
struct Size {
    nodes: u64,
    key_bytes: u64,
    value_bytes: u64,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let at = when::resolve(&args.at, &args.db)?;
    opener.with_shared(&args.db, Some("globals"), |db| {
        let snapshot = past::snapshot(db, at.as_ref(), &[])?;
        let (globals, bar) = (snapshot.globals()?, progress::nodes("counting"));
        let width = globals.iter().map(|it| it.to_string().chars().count()).fold(6, usize::max);
        let row =
            |[name, nodes, bytes]: [String; 3]| format!("{name:width$}  {nodes:>13}  {bytes:>11}");
        match (args.json, globals.is_empty()) {
            (true, _) => {}
            (_, true) => output::notice("there are no globals"),
            _ => output::say(row(["GLOBAL", "NODES", "BYTES"].map(String::from)))?,
        }
        for global in &globals {
            let Size { nodes, key_bytes, value_bytes } = measure(&snapshot, global, &bar)?;
            let (name, bytes) = (global.to_string(), key_bytes + value_bytes);
            bar.suspend(|| match args.json {
                true => output::say_json(&json!({
                    "global": name,
                    "nodes": nodes,
                    "bytes": bytes,
                    "key_bytes": key_bytes,
                    "value_bytes": value_bytes,
                })),
                false => output::say(row([
                    name,
                    HumanCount(nodes).to_string(),
                    HumanBytes(bytes).to_string(),
                ])),
            })?;
        }
        Ok(())
    })
}

fn measure(snapshot: &Snapshot, global: &Key, bar: &ProgressBar) -> Result<Size> {
    let (mut nodes, mut size) = (snapshot.scan(global), Size::default());
    while let Some((key, value)) = nodes.next_borrowed()? {
        size.nodes += 1;
        size.key_bytes += key.stored_len() as u64;
        size.value_bytes += value.len() as u64;
        if size.nodes.is_multiple_of(NODES_PER_TICK) {
            bar.inc(NODES_PER_TICK);
        }
    }
    Ok(size)
}
