//! `tlevel journal hold`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;
use tlevel::journal::Position;
use tlevel::{Database, Hold};

use crate::commands::describe;
use crate::console::output;
use crate::database::Opener;

/// List, set or drop the holds that keep the journal for followers
///
/// A hold is a named position. No purge removes what a follower needs to resume there, unless it is more
/// than the setting keep_journal_size_for_holds behind, or the disk is nearly full. With no name, it lists
/// the holds and their lag.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal hold bank.db
  tlevel journal hold bank.db search --at end
  tlevel journal hold bank.db search --at 6f1c0a52d3b94e7f8a21c5d07e3b9f44-81920.5be1c7a0-81921
  tlevel journal hold bank.db search --drop")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The hold to show, set or drop
    name: Option<String>,
    /// Set it at a position that `journal follow` printed, or at the journal's `start` or `end`
    #[arg(long, value_name = "POSITION", requires = "name", value_parser = place)]
    at: Option<Place>,
    /// Remove it
    #[arg(long, requires = "name", conflicts_with = "at")]
    drop: bool,
    /// Print one JSON object for each hold
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
enum Place {
    Start,
    End,
    At(Position),
}

fn place(text: &str) -> tlevel::Result<Place> {
    match text {
        "start" => Ok(Place::Start),
        "end" => Ok(Place::End),
        _ => text.parse().map(Place::At),
    }
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let missing = |name| format!("there is no hold named {name:?}");
    let holds = match (&args.name, args.at) {
        (Some(name), _) if args.drop => {
            ensure!(
                opener.with_journal_kept(&args.db, |db| Ok(db.drop_hold(name)?))?,
                missing(name)
            );
            return Ok(output::done(match args.json {
                true => output::say_json(&json!({ "name": name, "dropped": true })),
                false => output::say(format!("dropped the hold {name:?}")),
            })?);
        }
        (Some(name), Some(place)) => {
            opener.with_journal_kept(&args.db, |db| set(db, name, place))?
        }
        _ => opener.inspect(&args.db, |options| options.inspect(&args.db, Database::holds))?,
    };
    let is_wanted = |hold: &&Hold| args.name.as_ref().is_none_or(|name| *name == hold.name);
    let holds = Vec::from_iter(holds.iter().filter(is_wanted));
    match &args.name {
        Some(name) => ensure!(!holds.is_empty(), missing(name)),
        None if holds.is_empty() && !args.json => output::notice("no holds"),
        None => {}
    }
    let printed = holds.into_iter().try_for_each(|hold| match args.json {
        true => output::say_json(&describe::hold_json(hold)),
        false => output::say(format!("{}\n    {}", describe::hold(hold), hold.position)),
    });
    Ok(output::excuse(args.at.is_some(), printed)?)
}

fn set(db: &Database, name: &str, place: Place) -> Result<Vec<Hold>> {
    let journal = db.journal()?;
    // A follower also refuses the position of a copy that has diverged.
    let follower = match place {
        Place::Start => journal.follow()?,
        Place::End => journal.follow_new()?,
        Place::At(position) => journal.follow_after(position)?,
    };
    db.set_hold(name, follower.position())?;
    Ok(db.holds()?)
}
