//! The table of commands. Each has a file with its `Args` and a `run`.

mod export;
mod get;
mod import;
pub mod journal;
mod kill;
mod set;

use crate::database::Opener;

#[derive(clap::Subcommand)]
pub enum Command {
    Import(import::Args),
    Export(export::Args),
    Get(get::Args),
    Set(set::Args),
    Kill(kill::Args),
    Journal(journal::Args),
}

impl Command {
    pub fn run(self, opener: &Opener) -> anyhow::Result<()> {
        match self {
            Command::Import(args) => import::run(args, opener),
            Command::Export(args) => export::run(args, opener),
            Command::Get(args) => get::run(args, opener),
            Command::Set(args) => set::run(args, opener),
            Command::Journal(args) => journal::run(args),
            Command::Kill(args) => kill::run(args, opener),
        }
    }
}
