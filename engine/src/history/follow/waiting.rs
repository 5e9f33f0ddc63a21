//! Sleeping until a journal may have more.

use std::time::{Duration, Instant};

use tlevel_disk::sync::{now, thread};
use tlevel_disk::{IoFailure, Watch};

use crate::data::error::Result;
use crate::history::Journal;

/// No event tells of a directory that takes the database's name, or of a write by another machine.
const LONGEST_SLEEP: Duration = Duration::from_secs(2);
const SLEEP_WITHOUT_WATCH: Duration = Duration::from_millis(50);
/// Beside a busy writer, a look for each write would take a whole core.
const LEAST_BETWEEN_LOOKS: Duration = Duration::from_millis(5);

#[derive(Debug, Default)]
pub(super) enum Waiting {
    #[default]
    NotYet,
    /// With the end of the last wait.
    Watching(Box<dyn Watch>, Instant),
    Polling,
}

impl Waiting {
    /// It may return early, and the first call always does: changes before that one are not watched.
    pub fn wait(&mut self, journal: &Journal, most: Duration) -> Result<()> {
        let directory = &journal.directory;
        match self {
            Self::NotYet => {
                // A checkpoint proves commits too, and is in the database's own directory.
                let places = journal.database.iter().chain([&directory.path]);
                *self = match directory.disk.watch(&Vec::from_iter(places.map(AsRef::as_ref))) {
                    Ok(watch) => Self::Watching(watch, now()),
                    Err(error) => {
                        log::info!("cannot watch {:?}, so it is polled: {error}", directory.path);
                        Self::Polling
                    }
                };
            }
            Self::Watching(watch, last) => {
                let pause = LEAST_BETWEEN_LOOKS.saturating_sub(now() - *last).min(most);
                thread::sleep(pause);
                let waited = watch.wait((most - pause).min(LONGEST_SLEEP));
                waited.map_err(IoFailure::of("watch", &directory.path))?;
                *last = now();
            }
            Self::Polling => thread::sleep(most.min(SLEEP_WITHOUT_WATCH)),
        }
        Ok(())
    }
}
