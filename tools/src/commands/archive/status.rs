//! `tlevel archive status`

use std::ffi::OsString;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::{Value, json};
use tlevel_archive::{ArchiveStatus, BaseInfo, Term};
use tlevel_formats::text;

use super::Explain;
use crate::commands::describe;
use crate::console::output;

/// Show how recent an archive is, how far back it goes, and its bases and primaries
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel archive status s3://bucket/bank")]
pub struct Args {
    /// The archive: a directory, or s3://, gs:// or az://
    url: OsString,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let status = super::open(&args.url)?.status().explained()?;
    Ok(if args.json { output::say_json(&to_json(&status)) } else { output::say(table(&status)) }?)
}

fn table(status: &ArchiveStatus) -> String {
    let last_record =
        status.record_time.map(|time| format!("; its last record is of {}", describe::time(time)));
    let restorable = match (status.bases.first(), status.restorable_to) {
        (Some(oldest), Some(to)) => format!(
            "from {}, addresses {} to {to}{}",
            describe::time(oldest.time),
            oldest.address,
            if status.is_broken { "; the rest needs a new base" } else { "" }
        ),
        _ => "nothing yet: the first base is not finished".into(),
    };
    let mut lines = vec![
        format!("database      {}", status.id),
        format!("last written  {}", describe::time_and_age(status.time)),
        format!(
            "log           {}, up to address {}{}",
            text::count(status.entries, "object"),
            status.last_address,
            last_record.unwrap_or_default()
        ),
        format!("restorable    {restorable}"),
    ];
    lines.extend(status.bases.iter().map(
        |BaseInfo { address, time, bytes, stored_bytes, .. }| {
            let (time, bytes, stored) =
                (describe::time(*time), HumanBytes(*bytes), HumanBytes(*stored_bytes));
            format!("base          {time}, at address {address}: {bytes}, stored in {stored}")
        },
    ));
    lines.extend(status.terms.iter().map(|Term { number, address, time, .. }| {
        format!("term {number:<8} since {}, at address {address}", describe::time(*time))
    }));
    lines.join("\n")
}

fn to_json(status: &ArchiveStatus) -> Value {
    json!({
        "id": status.id.to_string(),
        "time": describe::time_json(status.time),
        "record_time": status.record_time.map(describe::time_json),
        "last_address": status.last_address.get(),
        "restorable_to": status.restorable_to.map(tlevel::Address::get),
        "broken": status.is_broken,
        "entries": status.entries,
        "bases": Vec::from_iter(status.bases.iter().map(|base| json!({
            "address": base.address.get(),
            "time": describe::time_json(base.time),
            "bytes": base.bytes,
            "stored_bytes": base.stored_bytes,
        }))),
        "terms": Vec::from_iter(status.terms.iter().map(|term| json!({
            "term": term.number,
            "address": term.address.get(),
            "time": describe::time_json(term.time),
        }))),
    })
}
