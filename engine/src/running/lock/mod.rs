//! The lock table: the locks that operations take by themselves, and advisory `LOCK`s.
//!
//! Held and awaited locks are indexed by key, so a request meets only those that conflict with it.

mod advisory;
mod automatic;
mod claim;
mod escalated;
mod index;
mod lessons;
mod listing;
mod queue;
mod rings;
mod table;
mod thread;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tlevel_disk::sync::thread::{Thread, park, wait_briefly};
use tlevel_disk::sync::{Mutex, MutexGuard, now};
use tlevel_journal::ConnectionId;

pub(crate) use self::automatic::Shortcut;
use self::claim::OwnedClaim;
pub(crate) use self::claim::{Claim, Class, Hold, Scope};
pub(crate) use self::lessons::Lessons;
use self::queue::Ticket;
use self::table::Table;
pub(crate) use self::thread::{act_for, as_closure, is_for_closure, this_thread, wire_thread};
use crate::data::lock::{LockInfo, LockMode, Unlock};

/// A thread that waits for a connection which is tied to it is told after this long. The delay
/// allows for a scan that is on its way to another thread.
const SELF_DEADLOCK_AFTER: Duration = Duration::from_secs(5);

/// A connection's place in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Seat(usize);

/// Why a wait ended without the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Deadlock,
    /// It waits for a connection that is tied to a waiting thread, so trying again cannot help.
    OwnThread,
    TimedOut,
    Interrupted,
    Dismissed,
}

/// Locks belong to a connection, whichever threads use it. But while a thread is inside the closure
/// of its transaction, or is running its scan, they cannot be freed without that thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tie {
    pub thread: u64,
    pub until: Hold,
}

/// The connection that requests a lock, and how long it will wait.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker {
    pub seat: Seat,
    /// Lower is older. The youngest in a deadlock gives way.
    pub age: u64,
    pub timeout: Option<Duration>,
    pub tie: Option<Tie>,
}

#[derive(Default)]
pub(crate) struct LockTable(Mutex<Table>, AtomicU64);

/// Wakes those whose waits have ended, once they cannot run into the table's mutex.
#[inline]
fn unlock(mut table: MutexGuard<'_, Table>) {
    if !table.queue.woken.is_empty() {
        let woken = std::mem::take(&mut table.queue.woken);
        drop(table);
        woken.iter().for_each(Thread::unpark);
    }
}

impl LockTable {
    #[inline]
    fn change(&self, change: impl FnOnce(&mut Table)) {
        let mut table = self.0.lock();
        change(&mut table);
        unlock(table);
    }

    pub fn join(&self, connection: ConnectionId) -> Seat {
        self.0.lock().seat(connection)
    }

    pub fn leave(&self, seat: Seat) {
        self.change(|table| table.vacate(seat));
    }

    /// Takes an automatic lock. A transaction that has too many escalates first, and gets a shortcut
    /// that it must drop at its end.
    #[inline]
    pub fn claim(
        &self,
        asker: Asker,
        claim: Claim<'_>,
        hold: Hold,
        shortcut: &mut Option<Shortcut>,
    ) -> Result<(), Refusal> {
        let is_lasting = hold == Hold::Transaction;
        let (mut table, seat) = (self.0.lock(), asker.seat);
        table.admit(seat);
        table.tie(seat, asker.tie);
        if is_lasting && table.add_for_soloist(seat, claim) {
            return Ok(());
        }
        let own = &table.holder(seat).automatic;
        if own.covers(claim) {
            return Ok(());
        }
        if is_lasting && own.are_too_many() {
            *shortcut = table.escalate(seat);
        }
        if table.is_soloist(seat) || table.obstacle(seat, claim, Ticket::MAX).is_none() {
            table.add(seat, claim, hold);
            return Ok(());
        }
        self.wait(table, asker, vec![claim.to_owned()], hold)
    }

    /// Whether nobody else holds or awaits anything in the way.
    pub fn is_free_for(&self, seat: Seat, claim: Claim<'_>) -> bool {
        let mut table = self.0.lock();
        table.admit(seat);
        table.obstacle(seat, claim, Ticket::MAX).is_none()
    }

    /// Takes every one of some `LOCK`s, or of an operation's locks, or else none.
    pub fn claim_all(
        &self,
        asker: Asker,
        claims: Vec<OwnedClaim>,
        hold: Hold,
    ) -> Result<(), Refusal> {
        let (mut table, seat) = (self.0.lock(), asker.seat);
        if hold != Hold::UntilUnlocked {
            table.admit(seat);
        }
        table.tie(seat, asker.tie);
        if claims.iter().all(|claim| table.obstacle(seat, claim.claim(), Ticket::MAX).is_none()) {
            claims.iter().for_each(|claim| table.add(seat, claim.claim(), hold));
            return Ok(());
        }
        self.wait(table, asker, claims, hold)
    }

    fn wait(
        &self,
        mut table: MutexGuard<'_, Table>,
        asker: Asker,
        claims: Vec<OwnedClaim>,
        hold: Hold,
    ) -> Result<(), Refusal> {
        self.1.fetch_add(1, Relaxed);
        let started = now();
        let deadline = asker.timeout.and_then(|timeout| started.checked_add(timeout));
        // An automatic lock's timeout is a safety net, so deadlocks are still broken at once.
        let gives_up =
            deadline == Some(started) || deadline.is_some() && hold == Hold::UntilUnlocked;
        let verdict = table.enqueue(asker, claims, hold, gives_up);
        let may_end_soon = table.may_go_soon(asker.seat) && deadline != Some(started);
        unlock(table);
        // Most locks are freed sooner than a sleeping thread could be woken.
        if may_end_soon {
            wait_briefly(|| verdict.get().is_some());
        }
        let mut until = deadline.unwrap_or(started + SELF_DEADLOCK_AFTER);
        loop {
            if let Some(verdict) = verdict.get() {
                return *verdict;
            }
            match until.checked_duration_since(now()).filter(|left| !left.is_zero()) {
                Some(left) => park(Some(left)),
                None if deadline.is_some() => {
                    self.change(|table| table.refuse(asker.seat, Refusal::TimedOut));
                }
                None => {
                    self.change(|table| table.break_tied_rings(asker.seat));
                    until = now() + SELF_DEADLOCK_AFTER;
                }
            }
        }
    }

    /// How many claims have had to wait.
    pub fn waits(&self) -> u64 {
        self.1.load(Relaxed)
    }

    pub fn tie(&self, seat: Seat, tie: Tie) {
        self.0.lock().tie(seat, Some(tie));
    }

    pub fn untie(&self, seat: Seat) {
        self.0.lock().untie(seat);
    }

    #[inline]
    pub fn end_operation(&self, seat: Seat) {
        self.change(|table| table.end_operation(seat));
    }

    #[inline]
    pub fn end_transaction(&self, seat: Seat) {
        self.change(|table| table.end_transaction(seat));
    }

    /// `how` is `None` outside a transaction.
    pub fn unlock(&self, seat: Seat, key: &[u8], mode: LockMode, how: Option<Unlock>) {
        self.change(|table| {
            table.change_advisory(seat, |locks, index| {
                locks.unlock(index, seat, (mode, key.to_vec()), how)
            });
        });
    }

    pub fn unlock_all(&self, seat: Seat, in_transaction: bool) {
        self.change(|table| {
            table.change_advisory(seat, |locks, index| {
                locks.unlock_all(index, seat, in_transaction)
            });
        });
    }

    /// Whether the connection's transaction holds a lock that would have let it write in `claim`.
    pub fn may_have_written(&self, seat: Seat, claim: Claim<'_>) -> bool {
        self.0.lock().holder(seat).automatic.may_write_in(claim)
    }

    /// Adds what the connection has locked for writing.
    pub fn teach(&self, seat: Seat, lessons: &mut Lessons) {
        self.0.lock().holder(seat).automatic.iter().for_each(|claim| lessons.learn(claim));
    }

    pub fn holds_automatic(&self, seat: Seat) -> bool {
        self.0.lock().holder(seat).automatic.len() > 0
    }

    /// Ends the connection's wait, if it is waiting.
    pub fn interrupt(&self, seat: Seat, connection: ConnectionId) {
        self.change(|table| {
            if table.holder(seat).connection == connection {
                table.refuse(seat, Refusal::Interrupted);
            }
        });
    }

    /// Ends the connection's wait, and every later one.
    pub fn dismiss(&self, seat: Seat, connection: ConnectionId) {
        self.change(|table| {
            if table.holder(seat).connection == connection {
                table.holders[seat.0].dismissed = true;
                table.refuse(seat, Refusal::Dismissed);
            }
        });
    }

    /// Ends every wait, and every later one.
    pub fn dismiss_all(&self) {
        self.change(Table::dismiss_all);
    }

    pub fn list(&self) -> Vec<LockInfo> {
        listing::list(&self.0.lock())
    }
}
