//! `tlevel journal`

mod browse;
mod dump;
mod filters;
mod follow;
mod gaps;
mod history;
mod mark;
mod profile;
mod purge;
pub mod render;
mod start;
mod stop;
mod switch;
mod transactions;
mod undo;
mod verify;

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
    Mark(mark::Args),
    Switch(switch::Args),
    Purge(purge::Args),
    Stop(stop::Args),
    Start(start::Args),
    Browse(browse::Args),
    History(history::Args),
    Transactions(transactions::Args),
    Profile(profile::Args),
    Verify(verify::Args),
}

pub fn run(args: Args, opener: &Opener) -> anyhow::Result<()> {
    match args.command {
        Command::Dump(args) => dump::run(args),
        Command::Follow(args) => follow::run(args),
        Command::Undo(args) => undo::run(args, opener),
        Command::Mark(args) => mark::run(args, opener),
        Command::Switch(args) => switch::run(args, opener),
        Command::Purge(args) => purge::run(args, opener),
        Command::Stop(args) => stop::run(args, opener),
        Command::Start(args) => start::run(args, opener),
        Command::Browse(args) => browse::run(args),
        Command::History(args) => history::run(args),
        Command::Transactions(args) => transactions::run(args),
        Command::Profile(args) => profile::run(args),
        Command::Verify(args) => verify::run(args),
    }
}
