//! `tlevel journal profile`

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{BinaryBytes, HumanCount};
use serde_json::{Value, json};
use tlevel::journal::{Journal, Profile, Usage};
use tlevel_formats::text;

use super::filters::Filters;
use super::gaps::Gaps;
use super::render;
use crate::console::output;

const BAR_CELLS: u128 = 30;

/// Show what fills the journal: by global, by type of record, and over time
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal profile bank.db
  tlevel journal profile bank.db --since '1h ago' --top 5
  tlevel journal profile bank.db --global ^Audit --json")]
pub struct Args {
    /// A database, a directory of journal files, or one such file
    db: PathBuf,
    /// How many globals to show by name. --json has them all
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
}

pub fn run(args: Args) -> Result<()> {
    let journal = Journal::open(&args.db)?;
    let filter = args.filters.to_filter(&journal)?;
    let profile = journal.profile(&filter)?;
    match args.json {
        true => output::say_json(&to_json(&profile))?,
        false => output::say(charts(&profile, args.top))?,
    }
    let mut gaps = Gaps::default();
    profile.gaps.iter().try_for_each(|gap| gaps.tell(&mut std::io::sink(), gap))?;
    gaps.verdict()
}

fn charts(profile: &Profile, top: usize) -> String {
    let (named, rest) = profile.globals.split_at(top.min(profile.globals.len()));
    let mut globals = Vec::from_iter(named.iter().map(|(key, used)| (key.to_string(), *used)));
    let mut others = profile.other_globals;
    rest.iter().for_each(|(_, used)| others += *used);
    globals.extend((others.records > 0).then(|| ("the others".into(), others)));

    let kinds = Vec::from_iter(profile.kinds.iter().map(|(kind, used)| (kind.to_string(), *used)));
    let zone = tlevel_formats::zone::shown();
    let with_milliseconds = profile.interval.as_secs() == 0;
    let start = |time| tlevel_formats::zone::show(render::instant(time), &zone, with_milliseconds);
    let activity =
        Vec::from_iter(profile.activity.iter().map(|(time, used)| (start(*time), *used)));

    let every = jiff::SignedDuration::try_from(profile.interval).unwrap_or_default();
    let every = format!("EVERY {every:#}");
    let charts = [("GLOBAL", globals), ("TYPE", kinds), (&every, activity)];
    let labels = charts.iter().flat_map(|(_, rows)| rows).map(|(label, _)| label.len());
    let width = labels.max().unwrap_or(0);
    let total = profile.total;
    let mut text =
        format!("{}, {}", text::count(total.records, "record"), BinaryBytes(total.bytes));
    for (title, rows) in charts.iter().filter(|(_, rows)| !rows.is_empty()) {
        text += &format!("\n\n{title:width$}  {:>11}  {:>11}  SHARE", "RECORDS", "BYTES");
        let most = rows.iter().map(|(_, used)| used.bytes).max().unwrap_or(0);
        for (label, used) in rows {
            let line = format!(
                "\n{label:width$}  {:>11}  {:>11}  {:>4.0}%  {}",
                HumanCount(used.records).to_string(),
                BinaryBytes(used.bytes).to_string(),
                100.0 * used.bytes as f64 / total.bytes as f64,
                bar(used.bytes, most)
            );
            text += line.trim_end();
        }
    }
    text
}

/// In eighths of a cell, and never empty for more than nothing.
fn bar(bytes: u64, most: u64) -> String {
    const PARTS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (u128::from(bytes) * BAR_CELLS * 8).div_ceil(most.max(1).into()) as usize;
    "█".repeat(eighths / 8) + PARTS[eighths % 8]
}

fn to_json(profile: &Profile) -> Value {
    let counted = |field: &str, name: String, used: &Usage| json!({ field: name, "records": used.records, "bytes": used.bytes });
    let globals =
        profile.globals.iter().map(|(key, used)| counted("global", key.to_string(), used));
    let kinds = profile.kinds.iter().map(|(kind, used)| counted("type", kind.to_string(), used));
    let activity =
        profile.activity.iter().map(|(start, used)| counted("time", render::utc(*start), used));
    let others = profile.other_globals;
    json!({
        "records": profile.total.records,
        "bytes": profile.total.bytes,
        "globals": Vec::from_iter(globals),
        "other_globals": { "records": others.records, "bytes": others.bytes },
        "types": Vec::from_iter(kinds),
        "interval_seconds": profile.interval.as_secs_f64(),
        "activity": Vec::from_iter(activity),
    })
}
