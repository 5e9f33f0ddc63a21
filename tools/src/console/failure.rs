//! How a failed command ends: its message and its exit status.

use std::process::ExitCode;

use tlevel::{Error, RestoreRefusal};
use tlevel_formats::text;

use crate::console::{output, warnings};

/// The exit statuses other than success.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Failed = 1,
    Usage = 2,
    RollFail = 3,
    Damage = 4,
}

impl Status {
    /// An error that ends the command with this status. Errors of the engine find their own.
    pub fn error(self, message: impl Into<String>) -> anyhow::Error {
        Verdict { status: self, message: message.into() }.into()
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Verdict {
    status: Status,
    message: String,
}

/// A line under an error that says what was kept or what to do next: `error.context(Advice(..))`.
#[derive(Debug, thiserror::Error)]
#[error("{ADVICE_INDENT}{0}")]
pub struct Advice(pub String);

const ADVICE_INDENT: &str = "\n  ";

/// For work that is more than its output, and so has failed if a closed pipe stopped it.
pub fn even_if_unread(error: anyhow::Error) -> anyhow::Error {
    let is_unread = output::stdout_is_closed() && !error.chain().any(|cause| cause.is::<Error>());
    let error = match is_unread {
        true => {
            Status::Failed.error("stopped before the end, since nobody reads the output any more")
        }
        false => error,
    };
    match output::stdout_has_failed() {
        true => error.context(Advice("what had been committed by then stays committed".into())),
        false => error,
    }
}

/// Prints `error` and returns the status that goes with it.
pub fn report(error: &anyhow::Error) -> ExitCode {
    let status = status_of(error);
    let matters = error.chain().any(|cause| cause.is::<Error>() || cause.is::<Verdict>());
    if status == Status::Failed && !matters && output::stdout_is_closed() {
        // The reader, such as `head`, has all that it wanted.
        return ExitCode::SUCCESS;
    }
    let message = describe(error);
    warnings::told_as_error(&message);
    warnings::flush();
    output::to_stderr(format_args!("error: {message}"));
    ExitCode::from(status as u8)
}

/// The status that `error` calls for.
pub fn status_of(error: &anyhow::Error) -> Status {
    let special = error.chain().find_map(|cause| match cause.downcast_ref::<Error>() {
        Some(Error::RollFail(..)) => Some(Status::RollFail),
        Some(error) if error.is_damage() => Some(Status::Damage),
        _ => cause.downcast_ref::<Verdict>().map(|verdict| verdict.status),
    });
    special.unwrap_or(Status::Failed)
}

/// The error and its causes, outermost first and each said once, then any advice.
fn describe(error: &anyhow::Error) -> String {
    let (mut message, mut advice) = (String::new(), String::new());
    for cause in error.chain().map(words_of) {
        if cause.starts_with(ADVICE_INDENT) {
            advice.insert_str(0, &cause);
        } else if message.is_empty() {
            message = cause;
        } else if !message.contains(&cause) {
            message = format!("{message}: {cause}");
        }
    }
    message + &advice
}

/// A line end in the library's error comes from a name or from an owner, unless the error is a list.
fn words_of(cause: &(dyn std::error::Error + 'static)) -> String {
    match cause.downcast_ref() {
        None | Some(Error::CannotUndo(_)) => cause.to_string(),
        Some(Error::Restore(it)) if matches!(**it, RestoreRefusal::CannotSkip { .. }) => {
            it.to_string()
        }
        Some(error) => text::printable(error.to_string()),
    }
}
