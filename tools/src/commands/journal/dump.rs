//! `tlevel journal dump`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use tlevel::journal::{Item, Journal};
use tlevel_formats::{json, text};

use super::filters::Filters;
use super::gaps::Gaps;
use super::render::{self, Table};
use crate::console::output;

/// List the journal's records
///
/// It takes no lock and changes nothing. Whatever cannot be read is named and passed over, and the
/// exit status is then 4. The table has local times and cuts long values short; --json has UTC and
/// whole values.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal dump bank.db --last 20
  tlevel journal dump bank.db --global '^Account(1)' --since '10m ago'
  tlevel journal dump bank.db --global 'Acc*' --type KILL,ZKILL
  tlevel journal dump bank.db/journal/000007 --json")]
pub struct Args {
    /// A database, a directory of journal files, or one such file
    db: PathBuf,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
}

pub fn run(args: Args) -> Result<()> {
    let journal = Journal::open(&args.db)?;
    let filter = args.filters.to_filter(&journal)?;
    let mut reader = journal.select(&filter)?;
    let (mut out, mut table, mut gaps) = (output::stdout(), Table::new(), Gaps::default());
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Record(record) if args.json => {
                json::write_line(&mut out, &render::json(&record))?
            }
            Item::Record(record) => table.write(&mut out, &record)?,
            Item::Gap(gap) => gaps.tell(&mut out, &gap)?,
        }
    }
    out.flush()?;
    if reader.torn_bytes() > 0 {
        let bytes = text::count(reader.torn_bytes(), "byte");
        output::notice(format_args!("the journal ends with {bytes} of an unfinished write"));
    }
    gaps.verdict()
}
