//! `tlevel journal`

mod browse;
mod dump;
mod filters;
mod follow;
mod gaps;
mod give_up;
mod history;
mod hold;
mod listing;
mod mark;
pub mod menu;
mod profile;
mod purge;
pub mod render;
mod start;
mod stop;
mod switch;
mod transactions;
mod undo;
mod verify;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use clap::error::{ContextKind, ContextValue};

use super::describe;
use crate::console::failure::Status;
use crate::database::Opener;

const USAGE: &str =
    "give a database alone, or a command and then one; `tlevel journal --help` lists the commands";

/// See what happened to a database, take it back, and look after the journal
///
/// With a database and no command, it shows a numbered menu and reads the answers from standard input.
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    override_usage = "tlevel journal <DB>\n       tlevel journal <COMMAND> <DB> [...]",
    after_help = "Examples:
  tlevel journal bank.db
  tlevel journal history bank.db '^Account(1)'
  tlevel journal undo bank.db 81920"
)]
pub struct Args {
    /// The database whose menu to show
    db: Option<PathBuf>,
    /// What follows a mistyped command, which has been taken for the database
    #[arg(hide = true, trailing_var_arg = true, allow_hyphen_values = true)]
    rest: Vec<OsString>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    Dump(dump::Args),
    Follow(follow::Args),
    Hold(hold::Args),
    Undo(undo::Args),
    Mark(mark::Args),
    Switch(switch::Args),
    Purge(purge::Args),
    Stop(stop::Args),
    Start(start::Args),
    GiveUp(give_up::Args),
    Browse(browse::Args),
    History(history::Args),
    Transactions(transactions::Args),
    Profile(profile::Args),
    Verify(verify::Args),
}

pub fn run(args: Args, opener: &Opener) -> anyhow::Result<()> {
    let command = match (args.db, args.command) {
        (Some(db), None) if args.rest.is_empty() && db.exists() => return menu::run(&db, opener),
        (Some(word), None) => match similar_command(&word) {
            Some(similar) => {
                let word = describe::path(&word);
                let problem =
                    format!("there is no command {word}; did you mean `journal {similar}`?");
                return Err(Status::Usage.error(problem));
            }
            None if args.rest.is_empty() => return menu::run(&word, opener),
            None => return Err(Status::Usage.error(USAGE)),
        },
        (None, Some(command)) => command,
        _ => return Err(Status::Usage.error(USAGE)),
    };
    match command {
        Command::Dump(args) => dump::run(args),
        Command::Follow(args) => follow::run(args),
        Command::Hold(args) => hold::run(args, opener),
        Command::Undo(args) => undo::run(args, opener),
        Command::Mark(args) => mark::run(args, opener),
        Command::Switch(args) => switch::run(args, opener),
        Command::Purge(args) => purge::run(args, opener),
        Command::Stop(args) => stop::run(args, opener),
        Command::Start(args) => start::run(args, opener),
        Command::GiveUp(args) => give_up::run(args, opener),
        Command::Browse(args) => browse::run(args),
        Command::History(args) => history::run(args),
        Command::Transactions(args) => transactions::run(args),
        Command::Profile(args) => profile::run(args),
        Command::Verify(args) => verify::run(args),
    }
}

/// What clap would suggest, if a database could not stand where the word does.
fn similar_command(word: &Path) -> Option<String> {
    let commands = Command::augment_subcommands(clap::Command::new("journal").no_binary_name(true));
    match commands.try_get_matches_from([word]).err()?.get(ContextKind::SuggestedSubcommand)? {
        ContextValue::Strings(worst_first) => worst_first.last().cloned(),
        _ => None,
    }
}
