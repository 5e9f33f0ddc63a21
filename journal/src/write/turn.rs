//! Group commit: who syncs next, and when.
//!
//! Only one sync runs at a time, since the OS reports a failure to one caller alone. If the next
//! began as soon as one ended, those just served would always miss it, and each sync would serve
//! half of the committers. So it waits a moment for as many as were there last time.

use std::time::{Duration, Instant};

use tlevel_disk::sync::now;

use super::JournalWriter;
use crate::{Address, Result};

const LONGEST_GATHERING: Duration = Duration::from_millis(2);
/// After a gathering that nobody joined, this many syncs do without.
const SYNCS_WITHOUT_GATHERING: u64 = 32;

#[derive(Debug, Default)]
pub(super) struct Turns {
    taken: bool,
    ended: u64,
    /// What each waiter needs synced.
    wanted: Vec<Address>,
    gathering: Option<Gathering>,
    gather_from_turn: u64,
}

#[derive(Clone, Copy, Debug)]
struct Gathering {
    present_at_start: usize,
    expected: usize,
    until: Instant,
}

/// The right to sync. Dropping it wakes those who wait.
pub(super) struct Turn<'a> {
    journal: &'a JournalWriter,
    started: Instant,
}

impl Turns {
    /// Until when the next sync should wait for more committers, if it should.
    fn gather_until(&mut self) -> Option<Instant> {
        let gathering = self.gathering.filter(|it| self.wanted.len() < it.expected)?;
        if now() < gathering.until {
            return Some(gathering.until);
        }
        if self.wanted.len() <= gathering.present_at_start.max(1) {
            self.gather_from_turn = self.ended + SYNCS_WITHOUT_GATHERING;
        }
        None
    }

    fn take<'a>(&mut self, journal: &'a JournalWriter) -> Turn<'a> {
        (self.taken, self.gathering) = (true, None);
        Turn { journal, started: now() }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let (journal, mut turns) = (self.journal, self.journal.queue.lock());
        let (expected, synced) = (turns.wanted.len(), journal.synced());
        let running = journal.check().is_ok();
        turns.wanted.retain(|end| running && *end > synced);
        (turns.taken, turns.ended) = (false, turns.ended + 1);
        if expected > 1 && running && turns.ended >= turns.gather_from_turn {
            let until = now() + (now() - self.started).min(LONGEST_GATHERING);
            turns.gathering =
                Some(Gathering { present_at_start: turns.wanted.len(), expected, until });
        }
        drop(turns);
        journal.queue.notify_all();
    }
}

impl JournalWriter {
    /// Waits until everything below `end` is synced, or it is the caller's turn to sync.
    pub(super) fn turn_unless_synced(&self, end: Address) -> Option<Turn<'_>> {
        let mut turns = self.queue.lock();
        if self.synced() < end {
            turns.wanted.push(end);
        }
        while self.synced() < end {
            let until = match turns.taken {
                true => None,
                false => match turns.gather_until() {
                    // One timer is enough, and they are costly to set.
                    Some(until) => Some(until).filter(|_| turns.wanted.first() == Some(&end)),
                    None => return Some(turns.take(self)),
                },
            };
            turns = self.queue.wait(turns, until);
        }
        None
    }

    pub(super) fn wait_for_turn(&self) -> Turn<'_> {
        let mut turns = self.queue.lock();
        while turns.taken {
            turns = self.queue.wait(turns, None);
        }
        turns.take(self)
    }

    /// As [`Self::check`], once a sync that is under way has ended.
    pub fn check_after_sync(&self) -> Result<()> {
        let mut turns = self.queue.lock();
        let ended = turns.ended;
        while turns.taken && turns.ended == ended {
            turns = self.queue.wait(turns, None);
        }
        self.check()
    }

    /// How many syncs there have been, and whether another is running or wanted.
    pub fn syncs(&self) -> (u64, bool) {
        let turns = self.queue.lock();
        (turns.ended, turns.taken || !turns.wanted.is_empty())
    }

    /// Waits until there have been `count` syncs, but no longer than `patience`.
    pub fn wait_for_syncs(&self, count: u64, patience: Duration) {
        let (mut turns, until) = (self.queue.lock(), now() + patience);
        while turns.ended < count && now() < until {
            turns = self.queue.wait(turns, Some(until));
        }
    }
}
