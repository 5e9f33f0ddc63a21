//! `tlevel shell`

use std::path::PathBuf;

use anyhow::Result;

use super::journal::menu;
use crate::database::Opener;
use crate::shell;

/// Type ObjectScript commands at a prompt
///
/// The database is created if there is none. An error leaves a transaction open. Leaving with one
/// open asks whether to commit, and rolls back after 10 seconds without an answer.
///
/// If no other process has the database open, the shell serves it as `tlevel serve` does, and asks
/// before its leaving cuts anyone off.
///
/// Commands from a pipe run as if typed, with no prompts or questions: an open transaction is
/// rolled back at the end, and the exit status tells whether any command failed. To stop at the
/// first error, use `tlevel run`.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  tlevel shell bank.db
  echo 'ZWRITE ^Account' | tlevel shell bank.db"#)]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    #[command(flatten)]
    routines: shell::Routines,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    shell::run(&args.db, args.routines.directories(None)?, opener, menu::on)
}
