//! `tlevel get`

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use tlevel::{Key, Snapshot};
use tlevel_formats::{list, text};

use super::past;
use crate::arguments::when::{self, WHEN_HELP, WhenArgument};
use crate::arguments::{self, table_key};
use crate::console::output;
use crate::database::Opener;

/// Print a node's committed value
///
/// A list is shown as $lb(...). A pipe or file gets any other value's exact bytes, and a line end.
/// On a terminal, a value that is not plain text is shown as an M string, such as "a"_$C(27). A node
/// with no value is an error.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  tlevel get bank.db '^Account(1,"balance")'
  tlevel get bank.db '^Photo(1)' --raw > photo.jpg
  tlevel get bank.db '^Account(1,"balance")' --at '10m ago'"#)]
pub struct Args {
    /// The database's directory, or a backup's
    db: PathBuf,
    /// The node
    #[arg(value_name = "REF", value_parser = arguments::reference)]
    key: Key,
    /// Give a pipe or file the exact bytes, even of a list, and no line end
    #[arg(long)]
    raw: bool,
    /// Its value at this time, address or marker
    #[arg(long, value_name = "WHEN", long_help = WHEN_HELP)]
    at: Option<WhenArgument>,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    // A snapshot does not wait for another process's transaction.
    let at = when::resolve(&args.at, &args.db)?;
    let found = opener.with_shared(&args.db, None, |db| match &at {
        Some(at) => past::reading(|| look_up(&db.snapshot_at(at)?, &args.key)),
        None => Ok(look_up(&db.snapshot()?, &args.key)?),
    })?;
    let has = at.map_or("has no value".into(), |at| format!("had no value at {at}"));
    let mut value = found.map_err(|near| anyhow!("{} {has}{}", args.key, table_key::hint(near)))?;
    let is_plain =
        |value: &[u8]| str::from_utf8(value).is_ok_and(|text| !text.contains(text::is_unprintable));
    let is_terminal = io::stdout().is_terminal();
    if let Some(list) = (!args.raw).then(|| list::literal(&value)).flatten() {
        value = list.into_bytes();
    } else if is_terminal && !is_plain(&value) {
        value = text::literal(&value).into_bytes();
    }
    if is_terminal || !args.raw {
        value.push(b'\n');
    }
    let mut out = output::stdout();
    out.write_all(&value)?;
    Ok(out.flush()?)
}

/// The value, or else a table's row that may have been meant.
fn look_up(snapshot: &Snapshot, key: &Key) -> tlevel::Result<Result<Vec<u8>, Option<Key>>> {
    Ok(match (snapshot.get(key)?, table_key::as_in_a_table(key)) {
        (Some(value), _) => Ok(value),
        (None, Some(row)) if snapshot.data(&row)?.has_value => Err(Some(row)),
        (None, _) => Err(None),
    })
}
