//! Group commit: who syncs next, and when.
//!
//! Only one sync runs at a time, since the OS reports a failure to one caller alone. If the next
//! began as soon as one ended, those just served would always miss it, and each sync would serve
//! half of the committers. So it waits a moment for as many as were there last time.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::JournalWriter;
use crate::Address;

const LONGEST_GATHERING: Duration = Duration::from_millis(2);
/// After a gathering that nobody joined, this many syncs do without.
const SYNCS_WITHOUT_GATHERING: u64 = 32;

/// The standard library's kind wakes all waiters in one call. parking_lot's wakes each in its turn,
/// so the last of many would be late for the next sync.
#[derive(Debug, Default)]
pub(super) struct Queue {
    turns: Mutex<Turns>,
    turn_ended: Condvar,
}

impl Queue {
    fn lock(&self) -> MutexGuard<'_, Turns> {
        self.turns.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait<'a>(
        &self,
        turns: MutexGuard<'a, Turns>,
        until: Option<Instant>,
    ) -> MutexGuard<'a, Turns> {
        match until.map(|until| until.saturating_duration_since(Instant::now())) {
            None => self.turn_ended.wait(turns).unwrap_or_else(PoisonError::into_inner),
            Some(left) => {
                self.turn_ended.wait_timeout(turns, left).unwrap_or_else(PoisonError::into_inner).0
            }
        }
    }
}

#[derive(Debug, Default)]
struct Turns {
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
        if Instant::now() < gathering.until {
            return Some(gathering.until);
        }
        if self.wanted.len() <= gathering.present_at_start.max(1) {
            self.gather_from_turn = self.ended + SYNCS_WITHOUT_GATHERING;
        }
        None
    }

    fn take<'a>(&mut self, journal: &'a JournalWriter) -> Turn<'a> {
        (self.taken, self.gathering) = (true, None);
        Turn { journal, started: Instant::now() }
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
            let until = Instant::now() + self.started.elapsed().min(LONGEST_GATHERING);
            turns.gathering =
                Some(Gathering { present_at_start: turns.wanted.len(), expected, until });
        }
        drop(turns);
        journal.queue.turn_ended.notify_all();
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

    /// How many syncs there have been, and whether another is running or wanted.
    pub fn syncs(&self) -> (u64, bool) {
        let turns = self.queue.lock();
        (turns.ended, turns.taken || !turns.wanted.is_empty())
    }

    /// Waits until there have been `count` syncs, but no longer than `patience`.
    pub fn wait_for_syncs(&self, count: u64, patience: Duration) {
        let (mut turns, until) = (self.queue.lock(), Instant::now() + patience);
        while turns.ended < count && Instant::now() < until {
            turns = self.queue.wait(turns, Some(until));
        }
    }
}
