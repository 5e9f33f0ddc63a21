//! The interpreter behind `tlevel run` and `tlevel shell`: the part of ObjectScript that deals with
//! globals and transactions. `docs/shell.md` is its reference.
//!
//! This crate is a part of the `tlevel` command, and its API may change in any release.

mod ast;
mod error;
mod eval;
mod interrupt;
mod names;
mod number;
mod parse;
mod pattern;
mod source;
#[cfg(test)]
mod tests;
mod transcript;
mod value;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tlevel::{Connection, Database, Isolation};

pub use self::error::ScriptError;
use self::eval::Machine;
pub use self::interrupt::Interrupt;
pub use self::names::{COMMANDS, FUNCTIONS, METHODS, STATEMENTS, TABLES, Topic, VARIABLES};
use self::source::Source;

/// Room for the longest string, and for more code than anyone writes.
pub const MAX_SCRIPT_BYTES: usize = 4 * tlevel::MAX_VALUE_BYTES;

/// How code ended, other than by an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It came to its end, or to a `QUIT`.
    Finished,
    /// It came to a `HALT`. An open transaction is left for the caller to end.
    Halted,
    /// The same, after `^%ETN` has logged an error.
    Logged,
}

/// Runs code on one connection. Variables, labels and the transaction last from chunk to chunk.
pub struct Interpreter<'a> {
    machine: Machine<'a>,
}

impl<'a> Interpreter<'a> {
    /// Makes `connection` `ReadUncommitted`, and runs code on it that writes to `output`.
    pub fn new(
        database: &Database,
        mut connection: Connection,
        output: impl Write + Send + 'a,
    ) -> tlevel::Result<Self> {
        connection.set_isolation(Isolation::ReadUncommitted)?;
        Ok(Self { machine: Machine::new(database.clone(), connection, Box::new(output)) })
    }

    /// Says what `DO ^JOURNAL` does. The output is flushed, and at the start of a line, by then.
    pub fn on_journal(&mut self, menu: impl FnMut(&Database) -> anyhow::Result<()> + Send + 'a) {
        self.machine.journal_menu = Some(Box::new(menu));
    }

    /// Says how `DO ^RESJOB` asks its question.
    pub fn on_question(&mut self, ask: impl FnMut(&str) -> anyhow::Result<String> + Send + 'a) {
        self.machine.asker = Some(Box::new(ask));
    }

    /// Where the files of other routines are looked for, in order.
    pub fn set_routine_directories(&mut self, directories: Vec<PathBuf>) {
        self.machine.routines.directories = directories;
    }

    /// Passes on remarks for the user that are neither output nor errors. By default they are dropped.
    pub fn on_notice(&mut self, listener: impl FnMut(&str) + Send + 'a) {
        self.machine.on_notice = Box::new(listener);
    }

    /// Passes on each ROLLFAIL that the code traps or ends with. The engine also logs these, so a
    /// caller that shows the log can use this to avoid reporting one twice.
    pub fn on_rollfail(&mut self, listener: impl FnMut(&str) + Send + 'a) {
        self.machine.on_rollfail = Box::new(listener);
    }

    /// For a terminal, each write is flushed, and controls other than tab and newline are escaped.
    pub fn set_terminal(&mut self, is_terminal: bool) {
        self.machine.device.is_terminal = is_terminal;
    }

    /// Runs what was typed at a prompt, and flushes the output. An error rolls nothing back.
    pub fn run(&mut self, chunk: &str) -> Result<Outcome, ScriptError> {
        self.machine.interrupt.clear();
        self.run_source(Source::new(None, chunk))
    }

    /// As [`run`](Self::run), for a whole script that errors will call `name`. One that has only
    /// definitions starts at the first.
    pub fn run_script(&mut self, name: &str, script: &str) -> Result<Outcome, ScriptError> {
        self.run_source(Source::new(Some(name), script))
    }

    fn run_source(&mut self, source: Arc<Source>) -> Result<Outcome, ScriptError> {
        let (interrupt, waits) = (self.interrupt(), self.connection().interrupter());
        interrupt.supervise(&waits, || self.machine.run(&source))?
    }

    /// `$TLEVEL`.
    pub fn level(&self) -> u8 {
        self.machine.connection.tlevel()
    }

    /// The connection, to list its globals or to end its transaction.
    pub fn connection(&mut self) -> &mut Connection {
        &mut self.machine.connection
    }

    /// Whether the output's last line is unfinished.
    pub fn is_mid_line(&self) -> bool {
        self.machine.device.is_mid_line()
    }

    /// Ends the output's last line if it is unfinished, and flushes.
    pub fn end_line(&mut self) -> io::Result<()> {
        self.machine.device.end_line()
    }

    /// A handle with which another thread can stop the code that is running.
    pub fn interrupt(&self) -> Interrupt {
        self.machine.interrupt.clone()
    }
}

/// Whether more lines could complete `chunk`: it has an open brace or comment, a `TRY` without its
/// `CATCH`, or the like.
pub fn is_incomplete(chunk: &str) -> bool {
    let parse = || parse::routine(&Source::new(None, chunk)).is_err_and(|it| it.is_incomplete());
    interrupt::on_deep_stack(parse, || ()).unwrap_or(false)
}

/// `$NAMESPACE` for the database at `path`: its directory's name in capitals, without its extension.
pub fn namespace(path: &Path) -> String {
    // A path such as `.` has no name of its own.
    let whole = path.file_stem().is_none().then(|| path.canonicalize().unwrap_or_default());
    whole
        .as_deref()
        .unwrap_or(path)
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .to_uppercase()
}
