//! `tlevel journal DB`: the numbered menu. Each choice asks for a command's arguments, and runs it.

mod choices;
mod dialog;
mod rollbacks;

use std::io::{self, BufRead};
use std::path::Path;

use anyhow::Result;
use tlevel::journal::Journal;
use tlevel::{Database, Error};

use self::dialog::{Dialog, EndOfInput};
use crate::commands::describe;
use crate::console::{failure, output};
use crate::database::{self, Opener, waiting};

type Choice = fn(&mut Menu<'_>) -> Result<()>;

const CHOICES: [(&str, Choice); 9] = [
    ("Start journaling", choices::start),
    ("Stop journaling", choices::stop),
    ("Switch journal file", choices::switch),
    ("Restore globals from journal", choices::restore),
    ("Display journal", choices::display),
    ("Purge journal files", choices::purge),
    ("Edit journal properties", choices::properties),
    ("Display journal status", choices::status),
    ("Manage pending rollbacks", rollbacks::manage),
];

struct Menu<'a> {
    path: &'a Path,
    /// `None` while it cannot be opened.
    database: Option<Database>,
    opener: &'a Opener,
    dialog: Dialog<'a>,
}

pub fn run(path: &Path, opener: &Opener) -> Result<()> {
    let input = &mut io::stdin().lock();
    let mut menu = Menu { path, database: None, opener, dialog: Dialog(input) };
    let refusal = match menu.open(false) {
        Ok(db) => return database::then_close(db, |db| on(db, opener, menu.dialog.0)),
        Err(error) if Journal::open(path).is_err() => return Err(menu.advise(error)),
        Err(error) => menu.advise(error),
    };
    failure::report(&refusal);
    output::notice("4 and 5 work without opening the database; the other choices will try again");
    let outcome = menu.serve();
    match menu.database {
        Some(db) => database::then_close(db, |_| outcome),
        None => outcome,
    }
}

/// Serves the menu of an open database, until it is told to quit or `input` ends.
pub fn on(db: &Database, opener: &Opener, input: &mut dyn BufRead) -> Result<()> {
    Menu { path: db.path(), database: Some(db.clone()), opener, dialog: Dialog(input) }.serve()
}

impl Menu<'_> {
    fn serve(&mut self) -> Result<()> {
        loop {
            output::say(format_args!("\nThe journal of {}\n", describe::path(self.path)))?;
            for (number, (title, _)) in (1..).zip(CHOICES) {
                output::say(format_args!(" {number}) {title}"))?;
            }
            output::say("")?;
            let answer = match self.dialog.ask("Option (Enter to quit)?") {
                Err(error) if error.is::<EndOfInput>() => None,
                answer => answer?,
            };
            let Some(answer) = answer.filter(|it| !matches!(&*it.to_lowercase(), "q" | "quit"))
            else {
                return Ok(());
            };
            let index = answer.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            match index.and_then(|index| CHOICES.get(index)).map(|(_, choice)| choice(self)) {
                Some(Ok(())) => {}
                Some(Err(error)) if error.is::<EndOfInput>() => return Ok(()),
                Some(Err(error)) => _ = failure::report(&error),
                None => output::notice(format_args!("the options are 1 to {}", CHOICES.len())),
            }
        }
    }

    fn database(&mut self) -> Result<Database> {
        self.open(false).map_err(|error| self.advise(error))
    }

    fn open(&mut self, accept_rollfail: bool) -> Result<Database, Error> {
        if let Some(db) = &self.database {
            return Ok(db.clone());
        }
        // No file should go while the operator is deciding which.
        let options = self.opener.options().automatic_purge(false);
        // Some choices work without the database, and the others try again.
        let mut turn = waiting::Turn::within(self.opener.wait.min(waiting::UNNOTICED));
        let db = database::reach(&options.accept_rollfail(accept_rollfail), self.path, &mut turn)?;
        database::tell_recovery(&db);
        Ok(self.database.insert(db).clone())
    }

    fn advise(&self, error: Error) -> anyhow::Error {
        database::advise(error, self.path, false)
    }
}
