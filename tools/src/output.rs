//! Standard output for results, and standard error for everything else.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{json, text};

static STDOUT_CLOSED: AtomicBool = AtomicBool::new(false);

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

/// Prints one line of results. A closed pipe is no error here, so the command's work goes on.
pub fn say(line: impl Display) -> io::Result<()> {
    match writeln!(io::stdout(), "{}", text::printable_lines(&line.to_string())) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.map_err(name_stdout),
    }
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
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(io::stderr(), "{}", text::printable_lines(&message.to_string()));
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

fn watch(error: io::Error) -> io::Error {
    if error.kind() == io::ErrorKind::BrokenPipe {
        STDOUT_CLOSED.store(true, Ordering::Relaxed);
    }
    name_stdout(error)
}

fn name_stdout(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write to standard output: {error}"))
}
