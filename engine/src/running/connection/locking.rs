//! Which locks a connection's calls take, and for how long.

use std::sync::atomic::Ordering;
use std::time::Duration;

use super::ConnectionState;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, is_private};
use crate::data::lock::{LockMode, Unlock};
use crate::data::modes::Isolation;
use crate::running::Engine;
use crate::running::lock::{Asker, Claim, Class, Hold, Refusal, Scope, Tie, this_thread};

impl ConnectionState {
    #[inline]
    pub(super) fn is_read_uncommitted(&self) -> bool {
        self.modes.isolation == Isolation::ReadUncommitted
    }

    #[inline]
    pub fn are_transactions_suspended(&self, engine: &Engine) -> bool {
        self.modes.transactions_suspended
            || self.is_read_uncommitted() && engine.transactions_suspended.load(Ordering::Relaxed)
    }

    /// Whether its next update could commit by itself, with no other call of its own before it. At
    /// any moment an operator may suspend transactions, and a stalled rollback may end.
    pub fn may_bypass_transaction(&self) -> bool {
        self.modes.transactions_suspended || self.is_read_uncommitted() || self.stall.is_some()
    }

    #[inline]
    pub(super) fn lock_to_read(&mut self, engine: &Engine, key: &[u8], scope: Scope) -> Result<()> {
        if self.is_read_uncommitted() {
            return Ok(());
        }
        let claim = Claim { key, scope, class: Class::Shared };
        if self.lessons.as_ref().is_some_and(|lessons| lessons.concern(claim))
            && self.main.level() > 0
            && !self.modes.read_only
        {
            return self.lock_to_write(engine, key, scope, false);
        }
        self.claim(engine, claim, false)
    }

    /// No lock of the transaction can be freed before the thread has left its outermost closure.
    #[inline]
    pub(super) fn tie_to_closure(&mut self, engine: &Engine, scope: usize) {
        if self.tie.is_none_or(|tie| tie.until == Hold::Operation) {
            let tie = Tie { thread: this_thread(), until: Hold::Transaction };
            (self.tie, self.tied_scope) = (Some(tie), scope);
            // Otherwise the table hears of it with the first lock.
            if self.main.level() > 1 || self.has_taken_advisory {
                engine.locks.tie(self.seat, tie);
            }
        }
    }

    /// If the transaction has ended, that has done it already.
    #[inline]
    pub(super) fn untie_from_closure(&mut self, engine: &Engine, scope: usize) {
        if self.tie.take_if(|_| self.tied_scope >= scope).is_some() {
            engine.locks.untie(self.seat);
        }
    }

    /// A scan outside a transaction keeps its lock for as long as a thread keeps the scan.
    #[inline]
    pub(super) fn tie_to_scan(&mut self, engine: &Engine) {
        let tie = Tie { thread: this_thread(), until: Hold::Operation };
        if self.main.level() == 0 && self.tie.replace(tie) != Some(tie) && self.holds_brief_locks {
            engine.locks.tie(self.seat, tie);
        }
    }

    /// Whether a read of one node outside a transaction would get its lock at once. If that is asked
    /// under the latch, the read needs no lock: no update can come before its end.
    #[inline]
    pub(super) fn can_read_unlocked(&self, engine: &Engine, key: &[u8]) -> bool {
        let claim = Claim { key, scope: Scope::Node, class: Class::Shared };
        engine.writers.load(Ordering::Acquire) == 0 || engine.locks.is_free_for(self.seat, claim)
    }

    /// Once the connection has no automatic lock left.
    #[inline]
    pub(super) fn stop_writing(&mut self, engine: &Engine) {
        if std::mem::take(&mut self.is_writer) {
            engine.writers.fetch_sub(1, Ordering::Release);
        }
    }

    /// `outside` is for an update that is no part of the transaction.
    #[inline]
    pub(super) fn lock_to_write(
        &mut self,
        engine: &Engine,
        key: &[u8],
        scope: Scope,
        outside: bool,
    ) -> Result<()> {
        let class = self.start_writing(engine, outside)?;
        self.claim(engine, Claim { key, scope, class }, outside)
    }

    /// Gives the class of the lock that an update needs.
    #[inline]
    fn start_writing(&mut self, engine: &Engine, outside: bool) -> Result<Class> {
        if self.modes.read_only {
            return Err(Error::ReadOnly);
        }
        // Also an update that would do nothing, since it would judge that by uncommitted data.
        if engine.archiving.is_standby {
            engine.check_writable()?;
        }
        if !std::mem::replace(&mut self.is_writer, true) {
            engine.writers.fetch_add(1, Ordering::Relaxed);
        }
        Ok(if self.is_read_uncommitted() && !outside { Class::Lenient } else { Class::Exclusive })
    }

    pub(super) fn lock_for_merge(
        &mut self,
        engine: &Engine,
        to: &[u8],
        from: &[u8],
        outside: bool,
    ) -> Result<()> {
        let scope = Scope::Subtree;
        if self.main.level() > 0 || is_private(to) || is_private(from) || self.is_read_uncommitted()
        {
            // In key order, so that two merges never deadlock with each other.
            let mut sides = [(to, true), (from, false)];
            sides.sort_by_key(|(key, _)| *key);
            let mut sides = sides.into_iter().filter(|(key, _)| !is_private(key));
            return sides.try_for_each(|(key, is_written)| match is_written {
                true => self.lock_to_write(engine, key, scope, outside),
                false => self.lock_to_read(engine, key, scope),
            });
        }
        // It cannot lose a deadlock, so it must not hold one lock while it waits for the other.
        let sides = [(to, self.start_writing(engine, outside)?), (from, Class::Shared)];
        let claims = sides.map(|(key, class)| Claim { key, scope, class }.to_owned()).into();
        self.holds_brief_locks = true;
        let asker = self.asker(self.modes.lock_timeout);
        let claimed = engine.locks.claim_all(asker, claims, Hold::Operation);
        claimed.map_err(|refusal| self.refused(engine, refusal, true))
    }

    #[inline(always)]
    fn claim(&mut self, engine: &Engine, claim: Claim<'_>, briefly: bool) -> Result<()> {
        let briefly = briefly || self.main.level() == 0;
        match &self.shortcut {
            Some(shortcut) if !briefly && shortcut.take(claim) => Ok(()),
            _ => self.claim_in_table(engine, claim, briefly),
        }
    }

    fn claim_in_table(&mut self, engine: &Engine, claim: Claim<'_>, briefly: bool) -> Result<()> {
        self.holds_brief_locks |= briefly;
        let hold = if briefly { Hold::Operation } else { Hold::Transaction };
        let asker = self.asker(self.modes.lock_timeout);
        let claimed = engine.locks.claim(asker, claim, hold, &mut self.shortcut);
        claimed.map_err(|refusal| {
            if refusal == Refusal::Deadlock && self.main.level() > 0 {
                let lessons = self.lessons.get_or_insert_default();
                lessons.learn(claim);
                engine.locks.teach(self.seat, lessons);
                self.has_lost = true;
            }
            self.refused(engine, refusal, true)
        })
    }

    #[inline]
    fn asker(&self, timeout: Option<Duration>) -> Asker {
        // A call outside a transaction is not retried, so it counts as the oldest in a deadlock.
        let age = if self.main.level() == 0 { 0 } else { self.age };
        Asker { seat: self.seat, age, timeout, tie: self.tie }
    }

    fn refused(&mut self, engine: &Engine, refusal: Refusal, automatic: bool) -> Error {
        match refusal {
            Refusal::Deadlock | Refusal::OwnThread => {
                engine.tallies.deadlocks.fetch_add(1, Ordering::Relaxed);
                self.doom(&Error::Deadlock, 1, automatic && refusal == Refusal::Deadlock);
                Error::Deadlock
            }
            Refusal::TimedOut => Error::LockTimeout,
            Refusal::Interrupted => Error::Interrupted,
            Refusal::Dismissed => {
                let error = match engine.closing.load(Ordering::Acquire) {
                    true => Error::Closed,
                    false => engine.check_running().err().unwrap_or(Error::Terminated),
                };
                // The connection's next call may come before the terminating thread has rolled it
                // back.
                self.doom(&error, 1, false);
                error
            }
        }
    }

    #[inline]
    pub fn release_brief_locks(&mut self, engine: &Engine) {
        self.tie.take_if(|tie| tie.until == Hold::Operation);
        if self.view.is_some() && self.main.level() == 0 {
            self.view = None;
        }
        // An operation whose rollback has not finished keeps them.
        if self.holds_brief_locks && self.aside.level() == 0 {
            self.holds_brief_locks = false;
            engine.locks.end_operation(self.seat);
            if self.main.level() == 0 {
                self.stop_writing(engine);
            }
        }
    }

    pub fn lock(
        &mut self,
        engine: &Engine,
        locks: &[(Key, LockMode)],
        timeout: Option<Duration>,
        release_first: bool,
    ) -> Result<bool> {
        self.ensure_ready(engine)?;
        engine.check_running()?;
        locks.iter().try_for_each(|(key, _)| key.validate())?;
        if release_first {
            self.unlock_all(engine)?;
        }
        let shared = locks.iter().filter(|(key, _)| !key.is_private());
        let wanted = shared.map(|(key, mode)| Claim::advisory(key.encoded(), *mode).to_owned());
        self.has_taken_advisory = true;
        match engine.locks.claim_all(self.asker(timeout), wanted.collect(), Hold::UntilUnlocked) {
            Ok(()) => Ok(true),
            Err(Refusal::TimedOut) => Ok(false),
            Err(refusal) => Err(self.refused(engine, refusal, false)),
        }
    }

    pub fn unlock(
        &mut self,
        engine: &Engine,
        key: &Key,
        mode: LockMode,
        how: Unlock,
    ) -> Result<()> {
        self.ensure_alive()?;
        key.validate()?;
        engine.locks.unlock(self.seat, key.encoded(), mode, (self.main.level() > 0).then_some(how));
        Ok(())
    }

    pub fn unlock_all(&mut self, engine: &Engine) -> Result<()> {
        self.ensure_alive()?;
        engine.locks.unlock_all(self.seat, self.main.level() > 0);
        Ok(())
    }
}
