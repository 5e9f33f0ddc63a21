//! `tlevel journal`

mod dump;
pub mod render;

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
}

pub fn run(args: Args) -> anyhow::Result<()> {
    match args.command {
        Command::Dump(args) => dump::run(args),
    }
}
