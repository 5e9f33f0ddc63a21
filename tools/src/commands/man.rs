//! `tlevel man`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

use super::describe;
use crate::Cli;
use crate::console::output;

/// Write a man page for each command into a directory
///
/// They are named tlevel.1, tlevel-journal-undo.1 and so on, and replace any files of those names.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel man ~/.local/share/man/man1")]
pub struct Args {
    /// The directory, which is made if it is missing
    dir: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    let name = describe::path(&args.dir);
    std::fs::create_dir_all(&args.dir)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), &args.dir))
        .with_context(|| format!("cannot write the man pages to {name}"))?;
    Ok(output::done(output::say(format_args!("the man pages are in {name}")))?)
}
