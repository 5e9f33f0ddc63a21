//! `tlevel shell`: reads commands from a terminal or a pipe, and has the interpreter run them.

mod answers;
mod chunk;
mod complete;
mod editor;
mod help;
mod history;
mod input;
mod leave;
mod prompt;
mod routines;
mod terminal;

use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use tlevel::Database;
use tlevel_formats::text;
use tlevel_script::{Interpreter, Outcome};

use self::answers::Answers;
use self::input::{Input, Reply};
use self::prompt::Prompt;
pub use self::routines::Routines;
use crate::console::failure::{self, Status};
use crate::console::{output, warnings};
use crate::database::{self, Opener};

pub const LOGGED: &str = "^%ETN has logged an error, and halted";
const MAX_ANSWER_BYTES: u64 = 1024;

/// What `DO ^JOURNAL` runs, with the source of its answers.
pub type Menu = fn(&Database, &Opener, &mut dyn BufRead) -> Result<()>;

pub fn run(path: &Path, routines: Vec<PathBuf>, opener: &Opener, menu: Menu) -> Result<()> {
    // Before the database starts its threads, which inherit this.
    terminal::take_signals(false)?;
    // It has to outlast the close.
    let mut sign = None;
    let outcome = opener.with_created(path, |db| {
        if database::CAN_SERVE
            && let Err(error) = db.serve()
        {
            output::notice(format_args!(
                "{error}; other processes must wait until this shell ends"
            ));
        }
        let input = Input::new(db)?;
        let outcome = run_on(db, routines, opener, &input, menu);
        let left = leave::see_others_out(db, &input, opener.wait).map(|it| sign = it);
        outcome.and(left)
    });
    drop(sign);
    outcome
}

/// An interpreter that is tied to this process's output, on a connection named for `command`.
pub fn interpreter<'a>(
    db: &Database,
    command: &str,
    routines: Vec<PathBuf>,
) -> Result<Interpreter<'a>> {
    let mut interpreter = Interpreter::new(db, database::connect(db, command), output::stdout())?;
    interpreter.set_terminal(io::stdout().is_terminal());
    interpreter.set_routine_directories(routines);
    interpreter.on_notice(|notice| output::notice(notice));
    interpreter.on_rollfail(warnings::told);
    Ok(interpreter)
}

/// Puts a script's question to the user.
pub fn ask(question: &str, answers: &mut dyn BufRead) -> Result<String> {
    if io::stdin().is_terminal() {
        write!(io::stderr(), "{question}")?;
    }
    let mut answer = String::new();
    answers.take(MAX_ANSWER_BYTES).read_line(&mut answer)?;
    Ok(answer)
}

/// For a script that `^%ETN` has halted: commits its transaction if someone at a terminal says so.
pub fn ask_after_error(interpreter: &mut Interpreter<'_>) -> Result<()> {
    if interpreter.level() > 0 && io::stdin().is_terminal() {
        interpreter.end_line()?;
        leave::settle(interpreter.connection(), &Input::unedited(), false)?;
    }
    Ok(())
}

fn run_on(
    db: &Database,
    routines: Vec<PathBuf>,
    opener: &Opener,
    input: &Input,
    menu: Menu,
) -> Result<()> {
    let mut interpreter = interpreter(db, "shell", routines)?;
    interpreter.on_question(|question| ask(question, &mut BufReader::new(Answers::new(input))));
    interpreter.on_journal(|db| menu(db, opener, &mut BufReader::new(Answers::new(input))));
    input.watch_signals(interpreter.interrupt())?;
    if input.is_terminal() {
        output::to_stderr("Type help for the commands, and HALT or Ctrl-D to leave.");
    }
    let prompt = Prompt::new(db.path());
    let mut shell = Shell { db, interpreter, input, prompt, failures: 0, status: Status::Failed };
    let outcome = shell.converse().map_err(failure::even_if_unread);
    if let Err(rollback) = leave::roll_back(shell.interpreter.connection()) {
        outcome.unwrap_or_else(|error| shell.fail(&error));
        return Err(rollback.context("the open transaction could not be rolled back"));
    }
    match outcome {
        // A terminal that has gone may look like a Ctrl-D.
        Ok(()) if input.has_hung_up() => anyhow::bail!("the terminal has hung up"),
        Ok(()) if shell.failures > 0 && !input.is_terminal() => Err(shell
            .status
            .error(format!("the input had {}", text::count(shell.failures, "error")))),
        outcome => outcome,
    }
}

struct Shell<'a> {
    db: &'a Database,
    interpreter: Interpreter<'a>,
    input: &'a Input,
    prompt: Prompt,
    failures: u64,
    /// The gravest of the failures.
    status: Status,
}

impl Shell<'_> {
    /// Runs commands until it is time to leave. The caller rolls back what is still open then.
    fn converse(&mut self) -> Result<()> {
        loop {
            let outcome = match self.read_chunk()? {
                Reply::Text(chunk) => self.execute(&chunk)?,
                Reply::Cancelled | Reply::Silence => Outcome::Finished,
                Reply::End => Outcome::Halted,
            };
            if outcome == Outcome::Logged {
                leave::settle(self.interpreter.connection(), self.input, false)?;
                anyhow::bail!(LOGGED);
            }
            if outcome == Outcome::Halted
                && leave::may_cut_off(self.db, self.input)?
                && leave::settle(self.interpreter.connection(), self.input, true)?
            {
                return Ok(());
            }
        }
    }

    /// Reads lines until they can be run.
    fn read_chunk(&mut self) -> Result<Reply> {
        warnings::flush();
        let level = self.interpreter.level();
        let mut chunk = match self.input.read(&self.prompt.first(level), None)? {
            Reply::Text(line) => line,
            other => return Ok(other),
        };
        while chunk::needs_more(&chunk) {
            match self.input.read(&self.prompt.continuation(level), None)? {
                Reply::Text(line) => chunk.extend(["\n", &line]),
                Reply::End => {
                    self.fail(&anyhow::anyhow!(
                        "the input ended inside a block, which was not run"
                    ));
                    return Ok(Reply::End);
                }
                other => return Ok(other),
            }
        }
        self.input.remember(&chunk);
        Ok(Reply::Text(chunk))
    }

    fn execute(&mut self, chunk: &str) -> Result<Outcome> {
        if chunk.trim().eq_ignore_ascii_case("exit") {
            return Ok(Outcome::Halted);
        }
        if let Some(answer) = help::answer(chunk) {
            self.interpreter.end_line()?;
            output::say(answer)?;
            return Ok(Outcome::Finished);
        }
        let outcome = self.interpreter.run(chunk);
        // The terminal has echoed ^C.
        let is_interrupted = outcome.as_ref().is_err_and(|error| error.name() == "<INTERRUPT>");
        if is_interrupted && self.input.is_terminal() && !self.interpreter.is_mid_line() {
            output::to_stderr("");
        }
        self.interpreter.end_line()?;
        match outcome {
            Ok(outcome) => return Ok(outcome),
            Err(error) if output::stdout_is_closed() => return Err(error.into()),
            Err(error) => self.fail(&error.into()),
        }
        Ok(Outcome::Finished)
    }

    fn fail(&mut self, error: &anyhow::Error) {
        failure::report(error);
        self.failures += 1;
        self.status = self.status.max(failure::status_of(error));
    }
}
