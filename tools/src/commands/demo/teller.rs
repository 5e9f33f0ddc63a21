//! The process that the demo kills.

use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use tlevel::{Connection, Options};

use super::bank::{self, Transfer};
use crate::console::output;

/// The transfer that is never finished.
pub const UNFINISHED: Transfer = Transfer(100);
/// The line that asks to be killed. Each line before it is the number of a committed transfer.
const MIDWAY: &str = "midway";

#[derive(clap::Args)]
pub struct Args {
    db: PathBuf,
}

/// The child's side.
pub fn run(args: Args) -> Result<()> {
    // Made here, so that the teller can never write to a database that somebody needs.
    std::fs::create_dir(&args.db)
        .with_context(|| format!("cannot create {}", tlevel_formats::text::path(&args.db)))?;
    let db = Options::new().open(&args.db)?;
    let (mut first, mut second) = (db.connect(), db.connect());
    first.set_label("teller 1");
    second.set_label("teller 2");
    bank::open_accounts(&mut first)?;
    (1..UNFINISHED.0).try_for_each(|number| complete(&mut first, Transfer(number)))?;
    UNFINISHED.make(&mut first, || {
        db.checkpoint()?;
        // Between two other accounts, and after the checkpoint: only the journal will have it.
        complete(&mut second, Transfer(UNFINISHED.0 + 1))?;
        output::say(MIDWAY)?;
        // Standard input ends if the demo dies first, so no teller is left behind.
        io::stdin().read_to_end(&mut Vec::new())?;
        bail!("the demo ended before it killed its teller")
    })
}

fn complete(connection: &mut Connection, transfer: Transfer) -> Result<()> {
    transfer.make(connection, || Ok(()))?;
    Ok(output::say(transfer.0)?)
}

/// Starts a teller and kills it in mid-transfer. Returns its process id and what it acknowledged.
pub fn start_and_kill(db: &Path) -> Result<(u32, Vec<Transfer>)> {
    let mut child = Command::new(std::env::current_exe()?)
        .arg("demo-teller")
        .arg(db)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .context("cannot start the teller")?;
    let acknowledged = child.stdout.as_mut().context("the teller has no output").and_then(listen);
    child.kill().and_then(|()| child.wait()).context("cannot kill the teller")?;
    Ok((child.id(), acknowledged?))
}

fn listen(teller: impl Read) -> Result<Vec<Transfer>> {
    let mut acknowledged = Vec::new();
    for line in BufReader::new(teller).lines() {
        match line?.as_str() {
            MIDWAY => return Ok(acknowledged),
            number => acknowledged.push(Transfer(number.parse()?)),
        }
    }
    bail!("the teller ended before it could be killed")
}
