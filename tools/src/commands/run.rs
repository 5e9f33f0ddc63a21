//! `tlevel run`

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tlevel::Database;
use tlevel_formats::files::Input;
use tlevel_formats::text;
use tlevel_script::{MAX_SCRIPT_BYTES, Outcome};

use super::journal::menu;
use crate::console::failure::{self, Advice};
use crate::console::output;
use crate::console::signals::{self, Signal};
use crate::database::Opener;
use crate::shell::{self, Routines};

/// Run a script of ObjectScript commands, creating the database if there is none
///
/// Standard output gets exactly what the script writes. An error that the script does not trap
/// rolls its transaction back, and so do Ctrl-C and ending with a transaction open.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  tlevel run bank.db transfer.mac
  tlevel run bank.db -c 'TSTART  SET ^A(1)=5  WRITE $TLEVEL,!  TCOMMIT'
  echo 'ZWRITE ^A' | tlevel run bank.db -"#)]
pub struct Args {
    /// The database's directory
    db: PathBuf,
    /// The script, or - for standard input
    #[arg(required_unless_present = "code")]
    file: Option<PathBuf>,
    /// Run this code instead of a file
    #[arg(short, long, conflicts_with = "file")]
    code: Option<String>,
    /// The label under which the journal has its updates, for `journal undo --label` [default: tlevel run]
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    #[command(flatten)]
    routines: Routines,
}

pub fn run(args: Args, opener: &Opener) -> Result<()> {
    let (name, script) = match &args.file {
        None => ("-c".to_owned(), args.code.clone().unwrap_or_default()),
        Some(path) if path.as_os_str() == "-" => read("stdin".to_owned(), io::stdin())?,
        Some(path) => {
            let name = text::path(path);
            let file = File::open(path).with_context(|| format!("cannot read {name}"))?;
            read(name, file)?
        }
    };
    let beside = args.file.as_deref().filter(|path| path.as_os_str() != "-").and_then(Path::parent);
    let directories = args.routines.directories(beside)?;
    opener.with_created(&args.db, |db| {
        run_on(db, opener, args.label.as_deref(), directories, (&name, &script))
    })
}

fn read(name: String, source: impl io::Read) -> Result<(String, String)> {
    let script = Input::new(&name, source, None)?.into_text(MAX_SCRIPT_BYTES)?;
    Ok((name, script))
}

fn run_on(
    db: &Database,
    opener: &Opener,
    label: Option<&str>,
    directories: Vec<PathBuf>,
    (name, script): (&str, &str),
) -> Result<()> {
    let mut interpreter = shell::interpreter(db, "run", directories)?;
    label.into_iter().for_each(|label| interpreter.connection().set_label(label));
    interpreter.on_journal(|db| menu::on(db, opener, &mut io::stdin().lock()));
    interpreter.on_question(|question| shell::ask(question, &mut io::stdin().lock()));
    let interrupt = interpreter.interrupt();
    signals::watch(&[Signal::Interrupt, Signal::Terminate], move |_| interrupt.interrupt())?;

    let outcome = match interpreter.run_script(name, script) {
        Ok(Outcome::Logged) => {
            shell::ask_after_error(&mut interpreter).and(Err(anyhow::anyhow!(shell::LOGGED)))
        }
        outcome => outcome.map(drop).map_err(|error| failure::even_if_unread(error.into())),
    };
    let level = interpreter.level();
    if interpreter.is_mid_line() && io::stdout().is_terminal() && (outcome.is_err() || level > 0) {
        output::to_stderr("");
    }
    let is_rollfail = |error: &anyhow::Error| {
        error.chain().any(|it| matches!(it.downcast_ref(), Some(tlevel::Error::RollFail(_))))
    };
    if level == 0 || outcome.as_ref().is_err_and(is_rollfail) {
        return outcome;
    }
    match (outcome, interpreter.connection().trollback()) {
        (Err(error), Ok(())) => {
            Err(error.context(Advice("the open transaction was rolled back".to_owned())))
        }
        (outcome, Ok(())) => {
            output::notice(format_args!(
                "the script ended with a transaction open, at level {level}; it was rolled back"
            ));
            outcome
        }
        (outcome, Err(rollback)) => {
            if let Err(error) = outcome {
                failure::report(&error);
            }
            Err(rollback)
                .context("the transaction that the script left open could not be rolled back")
        }
    }
}
