//! Who waits, and whose turn it is.
//!
//! A waiter watches one lock that is in its way, if it can that of the waiter just ahead. It is
//! looked at again only when that is freed or given up. So a release costs the same however
//! long the queue is, and wakes only those who have got their locks.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use foldhash::fast::FixedState;
use tlevel_disk::sync::thread::{self, Thread};

use super::claim::{Claim, Hold, OwnedClaim};
use super::index::Index;
use super::table::{Grant, Table};
use super::{Asker, Refusal, Seat, this_thread};

const FEW_WAITERS: usize = 4;

/// Ascends in order of arrival.
pub(super) type Ticket = u64;
/// Is set when the wait ends.
pub(super) type Verdict = Arc<OnceLock<Result<(), Refusal>>>;

pub(super) struct Waiter {
    pub seat: Seat,
    /// It gets all of them or none.
    pub claims: Vec<OwnedClaim>,
    pub hold: Hold,
    pub age: u64,
    /// The caller expects a timeout, so this wait does not count towards a deadlock.
    pub gives_up: bool,
    /// Set when keeping its turn would have made a deadlock.
    pub skips_queue: bool,
    pub thread: u64,
    watching: Option<Watched>,
    verdict: Verdict,
    sleeper: Thread,
}

/// One reason why a claim cannot be granted.
#[derive(Clone, Copy)]
pub(super) struct Obstacle {
    pub seat: Seat,
    pub hold: Hold,
    /// It holds no conflicting lock, but is ahead in the queue.
    pub queued: bool,
}

/// A connection's lock, held or awaited.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Watched {
    pub seat: Seat,
    pub hold: Hold,
    pub key_hash: u64,
}

impl Watched {
    /// The automatic locks that last no longer than `hold`.
    #[inline]
    pub fn all(seat: Seat, hold: Hold) -> RangeInclusive<Self> {
        Self { seat, hold: Hold::Operation, key_hash: 0 }..=Self { seat, hold, key_hash: u64::MAX }
    }

    fn of(Obstacle { seat, hold, .. }: Obstacle, lock: Claim<'_>) -> Self {
        Self { seat, hold, key_hash: lock.key_hash() }
    }
}

#[derive(Default)]
pub(super) struct Queue {
    pub waiters: BTreeMap<Ticket, Waiter>,
    /// Their claims, with their tickets.
    pub awaited: Index,
    watchers: BTreeSet<(Watched, Ticket)>,
    pub by_thread: HashMap<u64, Ticket, FixedState>,
    next_ticket: Ticket,
    all_dismissed: bool,
    /// Those to unpark once the table is unlocked.
    pub woken: Vec<Thread>,
}

impl Table {
    /// The other connections among the `members` of a lock that conflicts with `claim`.
    #[inline]
    pub fn holders_in_way<'a>(
        &'a self,
        seat: Seat,
        claim: Claim<'a>,
        members: &'a [u64],
    ) -> impl Iterator<Item = Obstacle> {
        let is_in_way = move |grant: &Grant| {
            grant.seat != seat
                && (!grant.is_escalated
                    || self.holder(grant.seat).automatic.conflicts_below_roots(claim))
        };
        let grants = members.iter().map(|member| Grant::decode(*member)).filter(is_in_way);
        grants.map(|Grant { seat, hold, .. }| Obstacle { seat, hold, queued: false })
    }

    /// The waiters among the `tickets` for `awaited` that `seat` must let go first, last one first.
    /// One who is waiting for this very connection gains nothing by staying ahead of it.
    pub fn waiters_in_way<'a>(
        &'a self,
        seat: Seat,
        awaited: Claim<'_>,
        tickets: &'a [Ticket],
    ) -> impl Iterator<Item = Obstacle> + use<'a> {
        let own = self.holder(seat);
        let tickets = if tickets.is_empty() || own.blocks(awaited) { &[] } else { tickets };
        let waiters = tickets.iter().rev().filter_map(|ticket| self.queue.waiters.get(ticket));
        waiters
            .filter(|it| it.claims.len() == 1 || !it.claims.iter().any(|it| own.blocks(it.claim())))
            .map(|waiter| Obstacle { seat: waiter.seat, hold: waiter.hold, queued: true })
    }

    /// Something in the way of a claim that has the waiters below the ticket `behind` ahead of it.
    #[inline]
    pub fn obstacle(&self, seat: Seat, claim: Claim<'_>, behind: Ticket) -> Option<Watched> {
        let ahead = |awaited, tickets: &[Ticket]| {
            let tickets = &tickets[..tickets.partition_point(|ticket| *ticket < behind)];
            Some(Watched::of(self.waiters_in_way(seat, awaited, tickets).next()?, awaited))
        };
        let waiter = match self.queue.waiters.is_empty() {
            true => None,
            false => self.queue.awaited.find(claim, ahead),
        };
        waiter.or_else(|| {
            self.held.find(claim, |held, members| {
                Some(Watched::of(self.holders_in_way(seat, claim, members).next()?, held))
            })
        })
    }

    /// Joins the queue. The request may be granted or refused before this returns.
    pub fn enqueue(
        &mut self,
        Asker { seat, age, .. }: Asker,
        claims: Vec<OwnedClaim>,
        hold: Hold,
        gives_up: bool,
    ) -> Verdict {
        let (queue, thread, verdict) = (&mut self.queue, this_thread(), Verdict::default());
        let ticket = queue.next_ticket;
        queue.next_ticket += 1;
        claims.iter().for_each(|claim| queue.awaited.insert(claim.claim(), ticket));
        queue.by_thread.insert(thread, ticket);
        let waiter = Waiter {
            seat,
            claims,
            hold,
            age,
            gives_up,
            skips_queue: false,
            thread,
            watching: None,
            verdict: verdict.clone(),
            sleeper: thread::current(),
        };
        queue.waiters.insert(ticket, waiter);
        self.holders[seat.0].ticket = Some(ticket);
        self.reconsider(ticket);
        if self.queue.all_dismissed || self.holder(seat).dismissed {
            self.refuse(seat, Refusal::Dismissed);
        }
        self.break_rings(seat);
        verdict
    }

    /// Whether few are waiting, or the connection waits for one that is not.
    pub fn may_go_soon(&self, seat: Seat) -> bool {
        let waiter = self.holder(seat).ticket.and_then(|ticket| self.queue.waiters.get(&ticket));
        let watched = waiter.and_then(|waiter| waiter.watching);
        self.queue.waiters.len() <= FEW_WAITERS
            || watched.is_some_and(|lock| self.holder(lock.seat).ticket.is_none())
    }

    /// Gives a waiter its locks, or has it watch something that is in its way.
    pub fn reconsider(&mut self, ticket: Ticket) {
        let Some(waiter) = self.queue.waiters.get(&ticket) else { return };
        let (seat, behind) = (waiter.seat, if waiter.skips_queue { 0 } else { ticket });
        match waiter.claims.iter().find_map(|claim| self.obstacle(seat, claim.claim(), behind)) {
            Some(lock) => self.queue.watch(ticket, Some(lock)),
            // Those who watch it go on watching, since it now holds what it was waiting for.
            None => self.end_wait(ticket, Ok(())),
        }
    }

    fn end_wait(&mut self, ticket: Ticket, verdict: Result<(), Refusal>) {
        self.queue.watch(ticket, None);
        let Some(waiter) = self.queue.waiters.remove(&ticket) else { return };
        self.holders[waiter.seat.0].ticket = None;
        if self.queue.by_thread.get(&waiter.thread) == Some(&ticket) {
            self.queue.by_thread.remove(&waiter.thread);
        }
        for claim in waiter.claims.iter().map(OwnedClaim::claim) {
            self.queue.awaited.remove(claim, ticket);
            if verdict.is_ok() {
                self.add(waiter.seat, claim, waiter.hold);
            }
        }
        waiter.verdict.get_or_init(|| verdict);
        self.queue.woken.push(waiter.sleeper);
        if verdict.is_err() && !self.queue.all_dismissed {
            for key_hash in waiter.claims.iter().map(|claim| claim.claim().key_hash()) {
                let lock = Watched { seat: waiter.seat, hold: waiter.hold, key_hash };
                self.wake_watchers(lock..=lock);
            }
        }
    }

    /// Ends a wait without the lock.
    pub fn refuse(&mut self, seat: Seat, refusal: Refusal) {
        if let Some(ticket) = self.holder(seat).ticket {
            self.end_wait(ticket, Err(refusal));
        }
    }

    pub fn dismiss_all(&mut self) {
        self.queue.all_dismissed = true;
        while let Some((&ticket, _)) = self.queue.waiters.first_key_value() {
            self.end_wait(ticket, Err(Refusal::Dismissed));
        }
    }

    /// Looks again at those who watch these locks.
    #[inline]
    pub fn wake_watchers(&mut self, locks: RangeInclusive<Watched>) {
        if self.queue.watchers.is_empty() {
            return;
        }
        let watchers = self.queue.watchers.range((*locks.start(), 0)..=(*locks.end(), Ticket::MAX));
        let mut tickets = Vec::from_iter(watchers.map(|(_, ticket)| *ticket));
        tickets.sort_unstable();
        tickets.into_iter().for_each(|ticket| self.reconsider(ticket));
    }
}

impl Queue {
    fn watch(&mut self, ticket: Ticket, lock: Option<Watched>) {
        let Some(waiter) = self.waiters.get_mut(&ticket) else { return };
        if let Some(former) = std::mem::replace(&mut waiter.watching, lock) {
            self.watchers.remove(&(former, ticket));
        }
        self.watchers.extend(lock.map(|lock| (lock, ticket)));
    }
}
