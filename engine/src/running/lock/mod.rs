//! The lock table: the locks that operations take by themselves, and advisory `LOCK`s.
//!
//! Each connection keeps its own locks, and a request is compared with those of every other that
//! holds any. So a lock costs no allocation, and a transaction's end frees all of them at once.

mod advisory;
mod automatic;
mod listing;
mod rings;
mod table;
mod thread;

use std::sync::Arc;
use std::time::Duration;

use tlevel_disk::sync::{Condvar, Mutex, MutexGuard, now};
use tlevel_journal::ConnectionId;

pub(crate) use self::automatic::{Claim, Hold, OwnedClaim, Scope};
use self::table::{Holder, Table, Verdict, Want};
pub(crate) use self::thread::{act_for, this_thread};
use crate::data::lock::{LockInfo, LockMode, Unlock};

/// A thread that waits for a connection which it last used itself is most likely waiting for
/// ever. The delay allows for that connection being on its way to another thread.
const SELF_DEADLOCK_AFTER: Duration = Duration::from_secs(5);

/// A connection's place in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seat(usize);

/// Why a wait ended without the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Deadlock,
    /// It waits for an idle connection whose thread waits for it, so trying again cannot help.
    OwnThread,
    TimedOut,
    Interrupted,
    Dismissed,
}

/// The connection that requests a lock, and how long it will wait.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker {
    pub seat: Seat,
    /// Lower is older. The youngest in a deadlock gives way.
    pub age: u64,
    pub timeout: Option<Duration>,
}

#[derive(Default)]
pub(crate) struct LockTable(Mutex<Table>);

impl LockTable {
    pub fn join(&self, connection: ConnectionId) -> Seat {
        self.0.lock().seat(Holder::new(connection))
    }

    pub fn leave(&self, seat: Seat) {
        self.0.lock().vacate(seat);
    }

    /// Takes an automatic lock. A transaction that has too many escalates first, and is told the
    /// wider lock in `widest`: until its end, it need not ask for what that covers.
    #[inline]
    pub fn claim(
        &self,
        asker: Asker,
        claim: Claim<'_>,
        hold: Hold,
        widest: &mut Option<OwnedClaim>,
    ) -> Result<(), Refusal> {
        if widest.as_ref().is_some_and(|widest| widest.claim().covers(&claim)) {
            return Ok(());
        }
        let mut table = self.0.lock();
        let own = &table.holder(asker.seat).automatic;
        let probe = claim.probe();
        if own.covers(&probe) {
            return Ok(());
        }
        if hold == Hold::Transaction
            && let Some(wider) = own.escalation()
        {
            Self::obtain(&mut table, asker, Want::Automatic(wider.clone(), hold))?;
            *widest = Some(wider);
            table.holder_mut(asker.seat).automatic.drop_covered();
            if table.holder(asker.seat).automatic.covers(&probe) {
                return Ok(());
            }
        }
        if table.is_free_for(asker.seat, &probe) {
            table.activate(asker.seat).automatic.add(&probe, hold);
            return Ok(());
        }
        Self::obtain(&mut table, asker, Want::Automatic(claim.to_owned(), hold))
    }

    /// Whether nobody else holds or awaits anything in the way.
    pub fn is_free_for(&self, seat: Seat, claim: Claim<'_>) -> bool {
        self.0.lock().is_free_for(seat, &claim.probe())
    }

    /// Takes every one of some `LOCK`s, or none.
    pub fn lock(&self, asker: Asker, locks: Vec<(Vec<u8>, LockMode)>) -> Result<(), Refusal> {
        Self::obtain(&mut self.0.lock(), asker, Want::Advisory(locks))
    }

    fn obtain(table: &mut MutexGuard<'_, Table>, asker: Asker, want: Want) -> Result<(), Refusal> {
        let (seat, started) = (asker.seat, now());
        let deadline = asker.timeout.and_then(|timeout| started.checked_add(timeout));
        // An automatic lock's timeout is a safety net, so deadlocks are still broken at once.
        let gives_up = match want {
            Want::Advisory(_) => deadline.is_some(),
            Want::Automatic(..) => asker.timeout == Some(Duration::ZERO),
        };
        let wake: Arc<Condvar> = table.enqueue(asker, want, gives_up);
        loop {
            match table.take_verdict(seat) {
                Some(Verdict::Granted) => return Ok(()),
                Some(Verdict::Refused(refusal)) => return Err(refusal),
                None if deadline.is_some_and(|deadline| now() >= deadline) => {
                    table.refuse(seat, Refusal::TimedOut);
                }
                None => {
                    let until = deadline.unwrap_or_else(|| now() + SELF_DEADLOCK_AFTER);
                    let slept_out = !wake.wait_until(table, until);
                    if slept_out && deadline.is_none() {
                        table.break_likely_rings(seat);
                    }
                }
            }
        }
    }

    /// Changes what a connection holds, and grants the locks that this frees.
    #[inline]
    fn release<T>(&self, seat: Seat, change: impl FnOnce(&mut Holder) -> T) -> T {
        let mut table = self.0.lock();
        let result = change(table.holder_mut(seat));
        table.settle(seat);
        result
    }

    pub fn end_operation(&self, seat: Seat) {
        self.release(seat, |holder| holder.automatic.end_operation());
    }

    pub fn end_transaction(&self, seat: Seat) {
        self.release(seat, |holder| {
            holder.automatic.clear();
            holder.advisory.end_transaction();
        });
    }

    pub fn unlock(
        &self,
        seat: Seat,
        key: &[u8],
        mode: LockMode,
        how: Unlock,
        in_transaction: bool,
    ) {
        self.release(seat, |holder| holder.advisory.unlock(key, mode, how, in_transaction));
    }

    pub fn unlock_all(&self, seat: Seat, in_transaction: bool) {
        self.release(seat, |holder| holder.advisory.unlock_all(in_transaction));
    }

    /// Whether the connection's transaction holds a lock that would have let it write in `claim`.
    pub fn may_have_written(&self, seat: Seat, claim: Claim<'_>) -> bool {
        self.0.lock().holder(seat).automatic.writes_in(&claim.probe())
    }

    pub fn holds_automatic(&self, seat: Seat) -> bool {
        !self.0.lock().holder(seat).automatic.is_empty()
    }

    /// Ends the connection's wait, if it is waiting.
    pub fn interrupt(&self, seat: Seat, connection: ConnectionId) {
        let mut table = self.0.lock();
        if table.holder(seat).connection == connection {
            table.refuse(seat, Refusal::Interrupted);
        }
    }

    /// Ends the connection's wait, and every later one.
    pub fn dismiss(&self, seat: Seat, connection: ConnectionId) {
        let mut table = self.0.lock();
        if table.holder(seat).connection == connection {
            table.holder_mut(seat).dismissed = true;
            table.refuse(seat, Refusal::Dismissed);
        }
    }

    /// Ends every wait, and every later one.
    pub fn dismiss_all(&self) {
        self.0.lock().dismiss_all();
    }

    pub fn list(&self) -> Vec<LockInfo> {
        listing::list(&self.0.lock())
    }
}
