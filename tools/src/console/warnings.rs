//! Passes what is logged as a warning or an error on to standard error.
//!
//! The library logs some things that it also returns, such as a ROLLFAIL. So a warning is held
//! until the command has had its say, and is dropped if that covered it.

use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};
use tlevel_formats::text;

use crate::console::output;

/// With this many held, they are printed without more delay.
const MAX_HELD: usize = 32;

struct Held {
    warnings: Vec<String>,
    /// Closing a database may log again what has just been reported.
    last_error: String,
}

static HELD: Mutex<Held> = Mutex::new(Held { warnings: Vec::new(), last_error: String::new() });

fn held() -> MutexGuard<'static, Held> {
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= Level::Warn && metadata.target().starts_with("tlevel")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let (warning, mut held) = (record.args().to_string(), held());
        if !held.warnings.contains(&warning) && !covers(&held.last_error, &warning) {
            held.warnings.push(warning);
        }
        if held.warnings.len() >= MAX_HELD {
            drop(held);
            flush();
        }
    }

    fn flush(&self) {
        flush();
    }
}

/// From now on, warnings are collected for [`flush`].
pub fn collect() {
    // It fails only if a logger is there already, which then gets them.
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}

/// Prints the warnings that are held. A command calls this before it waits, or starts long work.
pub fn flush() {
    let warnings = mem::take(&mut held().warnings);
    for warning in warnings {
        // Only a report has several lines. They are indented, so none can pass for a message.
        let (first, report) = warning.split_once(":\n").unwrap_or((&warning, ""));
        let report: String = report.lines().map(|line| format!("\n  {line}")).collect();
        let colon = if report.is_empty() { "" } else { ":" };
        output::write_stderr(&format!("warning: {}{colon}{report}", text::printable(first)));
    }
}

/// Drops the warnings that `said` repeats.
pub fn told(said: &str) {
    held().warnings.retain(|warning| !covers(said, warning));
}

/// As [`told`], and also for those yet to come, until the next error.
pub fn told_as_error(said: &str) {
    told(said);
    said.clone_into(&mut held().last_error);
}

/// Drops the warnings with `phrase` in them, which the command has put in its own words.
pub fn reworded(phrase: &str) {
    held().warnings.retain(|warning| !warning.contains(phrase));
}

/// A warning may start with the database's path and with what was being done, each before a colon.
fn covers(said: &str, warning: &str) -> bool {
    if let Some((_, report)) = warning.split_once(":\n") {
        return report.lines().all(|line| said.contains(line));
    }
    let starts = [0].into_iter().chain(warning.match_indices(": ").map(|(at, _)| at + 2));
    // A word or two, or the system's bare reason, may be common to different troubles.
    let is_telling = |rest: &&str| {
        rest.split(' ').count() > 3 && (rest.contains(": ") || !rest.contains("(os error "))
    };
    starts.map(|start| &warning[start..]).filter(is_telling).any(|rest| said.contains(rest))
}

#[cfg(test)]
mod tests {
    use super::covers;

    #[test]
    fn a_warning_is_covered_by_its_own_trouble_and_not_by_a_like_one() {
        let said = "error: cannot write db/data: No space left on device (os error 28); try again";
        let full = |file| {
            format!("db: refused: cannot write {file}: No space left on device (os error 28)")
        };
        assert!(covers(said, &full("db/data")));
        assert!(!covers(said, &full("db/messages.log")));
        assert!(covers("note: recovered\nfailed 1\nundone 2", "db: recovered:\nfailed 1"));
        assert!(!covers("", "db: recovered:\nfailed 1"));
    }
}
