//! `tlevel scrub`

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::json;
use tlevel::{Error, ScrubObstacle, ScrubReport};
use tlevel_formats::{json, text};

use crate::console::failure::{Advice, Status};
use crate::console::{output, progress};
use crate::database::{self, Opener};

const CONSEQUENCES: &str = "this ends the past and undo before now; backups, archives and exports are \
                            not touched, and may still hold old values";

/// Erase killed and replaced values from every file of the database
///
/// Old values stay in the journal, in free pages and between the nodes of pages in use. This removes
/// the whole journal so far and the shell's history, and overwrites the rest. So nothing before now can
/// be read with --at or undone, and earlier backups cannot be rolled forward. Backups and archives are
/// not touched.
///
/// It refuses while an open transaction, a snapshot or a hold needs the old data. It is safe to
/// interrupt, and must then be run again.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel kill shop.db '^Customer(7)' && tlevel scrub shop.db
  tlevel scrub shop.db --json")]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let report = opener.with_announced(&args.db, "scrub", |db| {
        let _last_act = database::tell_if_interrupted(db, "the scrub")?;
        progress::following("scrubbing", || db.scrub()).map_err(|error| advise(error, &args.db))
    })?;
    let ScrubReport { rewritten_pages, zeroed_pages, removed_files, doubtful_files, .. } = &report;
    output::done(match args.json {
        true => output::say_json(&json!({
            "complete": doubtful_files.is_empty(),
            "rewritten_pages": rewritten_pages,
            "zeroed_pages": zeroed_pages,
            "removed_files": removed_files,
            "broke_backup_chain": report.broke_backup_chain,
            "doubtful_files": Vec::from_iter(doubtful_files.iter().map(|path| json::path(path))),
        }))
        .inspect(|()| output::notice(CONSEQUENCES)),
        false => output::say(format!(
            "scrubbed: rewrote {}, zeroed {} and removed {}\n{CONSEQUENCES}",
            text::count(*rewritten_pages, "page"),
            text::count(*zeroed_pages, "free page"),
            text::count(*removed_files, "file"),
        )),
    })?;
    if report.broke_backup_chain {
        output::notice("the last backup can no longer be rolled forward; take a new one");
    }
    let doubtful =
        String::from_iter(doubtful_files.iter().map(|path| format!("\n    {}", text::path(path))));
    match doubtful.is_empty() {
        true => Ok(()),
        false => Err(Status::Failed.error(format!(
            "these files may still hold old values, and were left because nothing proves that tlevel \
             made them:{doubtful}\n  all else is scrubbed; look at them, and remove them yourself"
        ))),
    }
}

fn advise(error: Error, path: &Path) -> anyhow::Error {
    let db = text::shell_word(&path.to_string_lossy());
    let cure = match &error {
        Error::CannotScrub(obstacle) => match &**obstacle {
            ScrubObstacle::Hold(name) => format!(
                "let its follower catch up, or run `tlevel journal hold {db} {} --drop`",
                text::shell_word(name)
            ),
            _ => format!("wait for it to end (`tlevel connections {db}` shows who is there)"),
        },
        _ => return error.into(),
    };
    anyhow::Error::from(error).context(Advice(format!("{cure}, and then scrub again")))
}
