//! The line editor and its history.

use std::env;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::Result;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config};
use tlevel::Database;
use tlevel_formats::text;

use super::complete::Completion;
use super::input::Reply;
use super::{history, terminal};
use crate::console::output;

const HISTORY_ENTRIES: usize = 1000;

pub struct Editor {
    editor: rustyline::Editor<Completion, FileHistory>,
    /// `None` once it has failed.
    history: Option<PathBuf>,
}

impl Editor {
    /// Whether there is a terminal that can edit a line.
    pub fn is_possible() -> bool {
        let term = env::var("TERM").unwrap_or_default().to_lowercase();
        let is_dumb = matches!(term.as_str(), "dumb" | "cons25" | "emacs");
        // On Windows the pipes of MSYS2's terminal pass for one, but have no modes.
        let has_modes = terminal::Modes::save().is_ok();
        has_modes && io::stdout().is_terminal() && !is_dumb
    }

    pub fn new(db: &Database) -> Result<Editor> {
        let config = Config::builder().completion_type(CompletionType::List);
        let config = config.max_history_size(HISTORY_ENTRIES)?.build();
        let mut editor = rustyline::Editor::with_config(config)?;
        editor.set_helper(Some(Completion(db.clone())));
        let mut editor = Editor { editor, history: Some(db.path().join(history::FILE)) };
        if let Some(path) = editor.history.as_ref().filter(|path| path.exists()) {
            let checked = history::check(path).map_err(ReadlineError::from);
            let loaded = checked.and_then(|()| editor.editor.load_history(path));
            editor.check_history(loaded);
        }
        Ok(editor)
    }

    pub fn read(&mut self, prompt: &str) -> Result<Reply> {
        terminal::take_signals(true)?;
        match self.editor.readline(prompt) {
            Ok(line) => Ok(Reply::Text(line)),
            Err(ReadlineError::Interrupted) => Ok(Reply::Cancelled),
            Err(ReadlineError::Eof) => Ok(Reply::End),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                // The rest of a paste must not run without its beginning.
                terminal::discard_input()?;
                output::to_stderr(
                    "error: the terminal sent text that is not UTF-8; it was not run",
                );
                Ok(Reply::Cancelled)
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Saves `chunk` at once, so that a crash does not lose it.
    pub fn remember(&mut self, chunk: &str) {
        // A scrub removes the file, and the editor would write all of it again.
        let is_erased = self.history.as_ref().is_some_and(|path| !path.exists());
        let cleared = if is_erased { self.editor.clear_history() } else { Ok(()) };
        let added = cleared.and_then(|()| self.editor.add_history_entry(chunk.trim_end()));
        if let Some(path) = &self.history {
            let saved = added.and_then(|_| {
                history::check(path)?;
                self.editor.append_history(path)?;
                // The editor sets the mode whenever it saves.
                Ok(history::share_like_data(path)?)
            });
            self.check_history(saved);
        }
    }

    fn check_history(&mut self, outcome: rustyline::Result<()>) {
        if let Err(error) = outcome
            && let Some(path) = self.history.take()
        {
            output::notice(format_args!("history is not kept in {}: {error}", text::path(&path)));
        }
    }
}
