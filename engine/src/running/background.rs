//! Background work. It counts ticks instead of reading a clock, so a test that steps it by hand
//! gets the same run every time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tlevel_disk::IoFailure;
use tlevel_disk::sync::atomic::{AtomicBool, Ordering};
use tlevel_disk::sync::now;
use tlevel_disk::sync::thread::{self, JoinHandle};
use tlevel_journal::Address;

use super::Engine;
use super::pace::Pace;
use super::purger::Purger;
use crate::data::error::{Error, Result};

const TICK: Duration = Duration::from_millis(50);
/// After this many ticks without activity, a thread sleeps for as many and then makes up for them.
const DOZE_TICKS: u32 = 20;
const SYNC_AFTER_TICKS: u32 = 8;
const CHECKPOINT_AFTER_TICKS: u32 = 1200;
const RETRY_AFTER_TICKS: u32 = 10;
const WATCH_EVERY_TICKS: u32 = 10;
/// A disk that stays full gets a line in the log this often.
const LOG_REFUSALS_EVERY_TICKS: u32 = 12_000;

/// Fsyncs journal records that no commit has synced, and records that they are synced.
#[derive(Default)]
struct JournalUpkeep {
    /// An address that was not synced, and for how many ticks.
    unsynced: Option<(Address, u32)>,
    last_records_end: Address,
    ticks: u32,
    ticks_until_next_refusal: u32,
}

impl JournalUpkeep {
    fn tick(&mut self, engine: &Engine) -> Result<()> {
        let journal = &engine.journal;
        journal.check()?;
        engine.save_incidents();
        let records_end = journal.records_end();
        let end = records_end.max(journal.written());
        self.unsynced = match self.unsynced.filter(|(address, _)| journal.synced() < *address) {
            Some((_, ticks)) if ticks >= SYNC_AFTER_TICKS => journal.sync().map(|()| None)?,
            Some((address, ticks)) => Some((address, ticks + 1)),
            None => (journal.synced() < end).then_some((end, 1)),
        };
        if std::mem::replace(&mut self.last_records_end, records_end) == records_end {
            journal.write_proof()?;
        }
        self.ticks_until_next_refusal = self.ticks_until_next_refusal.saturating_sub(1);
        if self.ticks_until_next_refusal == 0 && engine.log_refusal() {
            self.ticks_until_next_refusal = LOG_REFUSALS_EVERY_TICKS;
        }
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(WATCH_EVERY_TICKS) {
            engine.watch_files()?;
            engine.home.reserve.top_up()?;
        }
        Ok(())
    }
}

/// Checkpoints, and finishes the rollbacks that a full disk stopped.
#[derive(Default)]
struct DataUpkeep {
    steps: u32,
    /// Idle steps since the last checkpoint began.
    ticks: u32,
    ticks_to_skip: u32,
}

impl DataUpkeep {
    /// Writes `pages` at most. True if there is more to do at once.
    fn step(&mut self, engine: &Engine, pages: usize) -> Result<bool> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(RETRY_AFTER_TICKS) {
            engine.retry_rollbacks();
        }
        if self.ticks_to_skip > 0 {
            self.ticks_to_skip -= 1;
            return Ok(false);
        }
        self.work(engine, pages).inspect_err(|_| self.ticks_to_skip = RETRY_AFTER_TICKS)
    }

    fn work(&mut self, engine: &Engine, pages: usize) -> Result<bool> {
        let checkpoint_size = engine.settings.read().checkpoint_size;
        let mut checkpointer = engine.checkpointer.lock();
        if checkpointer.is_running() {
            return checkpointer.step(engine, pages).map(|()| true);
        }
        self.ticks += 1;
        let journaled =
            engine.journal.records_end().get().saturating_sub(checkpointer.durable.address.get());
        let unjournaled = engine.look().unjournaled_bytes;
        if journaled + unjournaled >= checkpoint_size.max(1) || self.ticks >= CHECKPOINT_AFTER_TICKS
        {
            self.ticks = 0;
            if unjournaled > 0 || checkpointer.is_behind(engine) {
                checkpointer.begin(engine)?;
            }
        }
        Ok(checkpointer.is_running())
    }
}

/// One thread's wait between steps. It parks, since a fork would corrupt the table of a
/// `parking_lot` condition.
struct Ticker {
    name: &'static str,
    activity: u64,
    still_ticks: u32,
    owed_ticks: u32,
}

impl Ticker {
    fn wait(&mut self, engine: &Engine) {
        if self.owed_ticks > 0 {
            self.owed_ticks -= 1;
        } else if self.still_ticks >= DOZE_TICKS
            && engine.state().activity.doze_if_still(self.activity, self.name)
        {
            let started = now();
            thread::park(Some(TICK * DOZE_TICKS));
            let slept = (now() - started).as_millis() / TICK.as_millis();
            self.owed_ticks = slept.clamp(1, DOZE_TICKS.into()) as u32 - 1;
        } else {
            thread::park(Some(TICK));
            let before = std::mem::replace(&mut self.activity, engine.look().activity.count());
            self.still_ticks = if before == self.activity { self.still_ticks + 1 } else { 0 };
        }
    }
}

/// Separate threads, so that a long checkpoint never delays a sync.
#[derive(Default)]
pub(crate) struct Background {
    stopping: Arc<AtomicBool>,
    threads: Vec<JoinHandle>,
    /// For a caller that does the stepping.
    #[cfg(feature = "sim")]
    stepped: (JournalUpkeep, DataUpkeep, Purger),
}

impl Background {
    #[cfg(feature = "sim")]
    pub fn step(&mut self, engine: &Engine) -> Result<bool> {
        self.stepped.0.tick(engine).inspect_err(|error| {
            if error.is_stop() {
                engine.locks.dismiss_all();
            }
        })?;
        let purged = self.stepped.2.tick(engine);
        let has_more = self.stepped.1.step(engine, tlevel_btree::file::BATCH_PAGES)?;
        purged.map(|()| has_more)
    }

    pub fn start(&mut self, engine: &Arc<Engine>) -> Result<()> {
        let (mut journal, mut data) = (JournalUpkeep::default(), DataUpkeep::default());
        self.spawn("tlevel-journal", engine, move |engine| journal.tick(engine).map(|()| false))?;
        // The frames that a recovery has filled say nothing of how fast more will be needed.
        let (mut pace, mut frames_used) = (Pace::default(), engine.look().pager.frames_used());
        self.spawn("tlevel-upkeep", engine, move |engine| {
            let before = std::mem::replace(&mut frames_used, engine.look().pager.frames_used());
            engine.cache.prepare_frames(frames_used, 2 * (frames_used - before));
            data.step(engine, pace.give_way(engine))
        })?;
        let mut purger = Purger::default();
        self.spawn("tlevel-purge", engine, move |engine| purger.tick(engine).map(|()| false))?;
        self.spawn("tlevel-writer", engine, |engine| {
            Ok(engine.journal.serve_as_writer().map(|()| false)?)
        })
    }

    fn spawn(
        &mut self,
        name: &'static str,
        engine: &Arc<Engine>,
        mut step: impl FnMut(&Engine) -> Result<bool> + Send + 'static,
    ) -> Result<()> {
        let (shared, stopping) = (engine.clone(), self.stopping.clone());
        let run = move || {
            let (mut busy, mut last_logged) = (true, String::new());
            let mut ticker = Ticker { name, activity: 0, still_ticks: 0, owed_ticks: 0 };
            loop {
                if !busy && !stopping.load(Ordering::Acquire) {
                    ticker.wait(&shared);
                }
                if stopping.load(Ordering::Acquire) {
                    return;
                }
                let stepped = catch_unwind(AssertUnwindSafe(|| step(&shared)));
                let panicked = |_| Err(shared.stop_for("a background thread panicked"));
                busy = match stepped.unwrap_or_else(panicked) {
                    Ok(more) => more,
                    Err(error) => {
                        let message = format!("background work failed: {error}");
                        if message != last_logged {
                            shared.home.log(log::Level::Error, &message);
                        }
                        if matches!(error, Error::Stopped(_)) {
                            shared.locks.dismiss_all();
                            return;
                        }
                        last_logged = message;
                        false
                    }
                };
            }
        };
        let thread = thread::spawn(name, run);
        self.threads.push(thread.map_err(IoFailure::of("start a thread for", &engine.home.path))?);
        Ok(())
    }

    pub fn stop(&mut self, engine: &Engine) {
        self.stopping.store(true, Ordering::Release);
        self.threads.iter().for_each(JoinHandle::unpark);
        engine.journal.dismiss_writer();
        for thread in self.threads.drain(..) {
            if !thread.join() {
                engine.stop_for("a background thread panicked");
            }
        }
    }
}
