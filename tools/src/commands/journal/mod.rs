//! `tlevel journal`

mod dump;
mod follow;
mod filters;
mod gaps;
pub mod render;
mod undo;

use crate::database::Opener;

/// See what happened to a database
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal dump bank.db")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Dump(dump::Args),
    Follow(follow::Args),
    Undo(undo::Args),
}

pub fn run(args: Args, opener: &Opener) -> anyhow::Result<()> {
    match args.command {
        Command::Dump(args) => dump::run(args),
        Command::Follow(args) => follow::run(args),
        Command::Undo(args) => undo::run(args, opener),
    }
}
