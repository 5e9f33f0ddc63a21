//! Standard output for results, and standard error for everything else.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use tlevel_formats::{json, text};

use crate::console::warnings;

static STDOUT_CLOSED: AtomicBool = AtomicBool::new(false);
static STDOUT_FAILED: AtomicBool = AtomicBool::new(false);

/// Buffered standard output. Flush it at the end, since a drop would hide an error.
///
/// Pass its errors up like any other: one from a closed pipe ends the command quietly.
pub fn stdout() -> impl Write {
    BufWriter::new(WatchedStdout(io::stdout()))
}

/// Whether a write has found that nobody reads standard output any more.
pub fn stdout_is_closed() -> bool {
    STDOUT_CLOSED.load(Ordering::Relaxed)
}

/// Whether a write to standard output has failed, for any reason.
pub fn stdout_has_failed() -> bool {
    STDOUT_FAILED.load(Ordering::Relaxed)
}

/// A line that [`say`] could not print.
#[derive(Debug, thiserror::Error)]
#[error("{failure}")]
struct Unsaid {
    failure: io::Error,
    line: String,
}

/// Prints one line of results. A closed pipe is no error here, so the command's work goes on.
pub fn say(line: impl Display) -> io::Result<()> {
    let line = line.to_string();
    warnings::told(&line);
    match writeln!(io::stdout(), "{}", text::printable_lines(&line)) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(io::Error::new(error.kind(), Unsaid { failure: name_stdout(error), line }))
        }
        _ => Ok(()),
    }
}

/// Takes the outcome of printing a report. Where that tells of a `change` that is made, a failure
/// is only a warning, with the report in it: an exit status of 1 would have the change made again.
pub fn excuse(change: bool, printed: io::Result<()>) -> io::Result<()> {
    let unsaid = printed.as_ref().err().and_then(|error| error.get_ref()?.downcast_ref());
    match unsaid {
        Some(Unsaid { failure, line }) if change => {
            let line = line.replace('\n', "\n  ");
            to_stderr(format_args!("warning: {failure}; the work is done:\n  {line}"));
            Ok(())
        }
        _ => printed,
    }
}

/// As [`excuse`], for a command that always makes a change.
pub fn done(printed: io::Result<()>) -> io::Result<()> {
    excuse(true, printed)
}

/// Prints a report as one line of JSON. As with [`say`], a closed pipe leaves the exit status alone.
pub fn say_json(report: &serde_json::Value) -> io::Result<()> {
    let mut line = Vec::new();
    json::write_line(&mut line, report)?;
    say(String::from_utf8_lossy(&line).trim_end())
}

/// Tells the user something that is not a result.
pub fn notice(message: impl Display) {
    to_stderr(format_args!("note: {message}"));
}

/// Prints a message on standard error, with its control characters escaped.
pub fn to_stderr(message: impl Display) {
    let message = message.to_string();
    warnings::told(&message);
    write_stderr(&message);
}

/// As [`to_stderr`], with no effect on the warnings that are held.
pub fn write_stderr(message: &str) {
    // One write, so that threads and processes do not mix their lines.
    let line = text::printable_lines(message) + "\n";
    // There is nowhere left to report a failure of standard error.
    let _ = io::stderr().write_all(line.as_bytes());
}

struct WatchedStdout(io::Stdout);

impl Write for WatchedStdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(watch)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(watch)
    }
}

/// Notes and names a failure of standard output.
pub fn watch(error: io::Error) -> io::Error {
    STDOUT_FAILED.store(true, Ordering::Relaxed);
    if error.kind() == io::ErrorKind::BrokenPipe {
        STDOUT_CLOSED.store(true, Ordering::Relaxed);
    }
    name_stdout(error)
}

fn name_stdout(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write to standard output: {error}"))
}
