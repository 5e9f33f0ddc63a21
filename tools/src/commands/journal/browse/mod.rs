//! `tlevel journal browse`

mod browser;
mod detail;
mod keys;
mod prompt;
mod seek;
#[cfg(test)]
mod tests;
mod view;
mod window;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};
use tlevel::journal::Journal;
use tlevel_formats::text;

use self::browser::Browser;
use super::filters::Filters;
use crate::console::failure::Status;

/// How long to wait for a key before looking for new records.
const IDLE: Duration = Duration::from_millis(200);

/// Look through the journal on the full screen
///
/// It opens at the newest record, takes no lock and changes nothing. Press ? for the keys.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tlevel journal browse bank.db
  tlevel journal browse bank.db --global ^Account --follow")]
pub struct Args {
    /// A database, a directory of journal files, or one such file
    db: PathBuf,
    /// Stay at the end as records arrive
    #[arg(long)]
    follow: bool,
    #[command(flatten)]
    filters: Filters,
}

pub fn run(args: Args) -> Result<()> {
    let title = text::path(&args.db);
    let mut browser = Browser::open(Journal::open(&args.db)?, title, &args.filters)?;
    browser.following = args.follow;
    if !io::stdout().is_terminal() || !io::stdin().is_terminal() {
        return Err(Status::Usage.error("browse needs a terminal; `journal dump` writes to a pipe"));
    }
    let outcome = match ratatui::try_init() {
        Ok(mut terminal) => show(&mut terminal, &mut browser),
        Err(error) => Err(error).context("cannot take over the terminal"),
    };
    outcome.and(ratatui::try_restore().context("cannot give the terminal back"))
}

/// The journal is read in short steps between keys, so no search ever holds the screen.
fn show(terminal: &mut DefaultTerminal, browser: &mut Browser) -> Result<()> {
    while !browser.done {
        let is_busy = browser.work();
        terminal.draw(|frame| view::draw(frame, browser))?;
        if event::poll(if is_busy { Duration::ZERO } else { IDLE })?
            && let Event::Key(key) = event::read()?
            && key.kind != KeyEventKind::Release
        {
            browser.press(key);
        }
    }
    Ok(())
}
