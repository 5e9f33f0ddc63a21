//! `tlevel diff`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tlevel::{Diff, Difference, Key};
use tlevel_formats::{json, list, text};

use super::past;
use crate::arguments;
use crate::arguments::when::{self, WHEN_HELP, WhenArgument};
use crate::console::output;
use crate::database::Opener;

/// Show the nodes that differ between two moments
///
/// A line with - has a node's value at --from, and one with + its value at --to. Only committed values
/// count, and a node that was changed and changed back is not shown. The exit status is 0 either way.
#[derive(clap::Args)]
#[command(after_help = format!("{WHEN_HELP}

Examples:
  tlevel diff shop.db --from '10m ago'
  tlevel diff shop.db ^Price --from deploy --to 14:30 --json"))]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The subtrees to compare [default: every global]
    #[arg(value_name = "REF", value_parser = arguments::reference)]
    subtrees: Vec<Key>,
    /// The first moment
    #[arg(long, value_name = "WHEN")]
    from: WhenArgument,
    /// The second moment [default: the present]
    #[arg(long, value_name = "WHEN")]
    to: Option<WhenArgument>,
    /// Print one JSON object a node, with ref, old and new
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let (from, to) = (args.from.resolve(&args.db)?, when::resolve(&args.to, &args.db)?);
    let nodes = opener.with_shared(&args.db, Some("diff"), |db| {
        let nodes =
            print(past::reading(|| db.diff(&args.subtrees, &from, to.as_ref()))?, args.json)?;
        if nodes == 0 {
            past::tell_of_empty(db, &args.subtrees)?;
        }
        Ok(nodes)
    })?;
    if !args.json {
        let verb = if nodes == 1 { "differs" } else { "differ" };
        output::to_stderr(format_args!("{} {verb}", text::count(nodes, "node")));
    }
    Ok(())
}

/// Gives the number of nodes.
fn print(differences: Diff, as_json: bool) -> Result<u64> {
    let (mut out, mut nodes) = (output::stdout(), 0);
    for difference in differences {
        let Difference { key, old, new, .. } = difference?;
        nodes += 1;
        if as_json {
            let [old, new] = [old, new].map(|value| json::optional_bytes(value.as_deref()));
            json::write_line(&mut out, &json!({ "ref": key.to_string(), "old": old, "new": new }))?;
            continue;
        }
        for (sign, value) in [('-', old), ('+', new)] {
            if let Some(value) = value {
                let value = list::literal(&value).unwrap_or_else(|| text::literal(&value));
                writeln!(out, "{sign} {key}={value}")?;
            }
        }
    }
    out.flush()?;
    Ok(nodes)
}
