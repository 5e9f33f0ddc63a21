//! Who waits, and whose turn it is.
//!
//! A waiter watches one connection that is in its way, if it can the one just ahead of it. It is
//! looked at again only when that one frees locks or gives up. So a release costs the same however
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
    watching: Option<(Seat, Hold)>,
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

#[derive(Default)]
pub(super) struct Queue {
    pub waiters: BTreeMap<Ticket, Waiter>,
    /// Their claims, with their tickets.
    pub awaited: Index,
    /// The connection and kind of lock that each of them watches.
    watchers: BTreeSet<(Seat, Hold, Ticket)>,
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
    pub fn obstacle(&self, seat: Seat, claim: Claim<'_>, behind: Ticket) -> Option<Obstacle> {
        let ahead = |awaited, tickets: &[Ticket]| {
            let tickets = &tickets[..tickets.partition_point(|ticket| *ticket < behind)];
            self.waiters_in_way(seat, awaited, tickets).next()
        };
        let waiter = match self.queue.waiters.is_empty() {
            true => None,
            false => self.queue.awaited.find(claim, ahead),
        };
        waiter.or_else(|| {
            self.held.find(claim, |_, members| self.holders_in_way(seat, claim, members).next())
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

    /// Whether the connection waits for one that is not waiting, and so may soon go on.
    pub fn is_next(&self, seat: Seat) -> bool {
        let waiter = self.holder(seat).ticket.and_then(|ticket| self.queue.waiters.get(&ticket));
        waiter
            .and_then(|it| it.watching)
            .is_some_and(|(seat, _)| self.holder(seat).ticket.is_none())
    }

    /// Gives a waiter its locks, or has it watch something that is in its way.
    pub fn reconsider(&mut self, ticket: Ticket) {
        let Some(waiter) = self.queue.waiters.get(&ticket) else { return };
        let (seat, behind) = (waiter.seat, if waiter.skips_queue { 0 } else { ticket });
        match waiter.claims.iter().find_map(|claim| self.obstacle(seat, claim.claim(), behind)) {
            Some(Obstacle { seat, hold, .. }) => self.queue.watch(ticket, Some((seat, hold))),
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
    }

    /// Ends a wait without the lock.
    pub fn refuse(&mut self, seat: Seat, refusal: Refusal) {
        if let Some(ticket) = self.holder(seat).ticket {
            self.end_wait(ticket, Err(refusal));
            self.wake_watchers(seat, Hold::Operation..=Hold::UntilUnlocked);
        }
    }

    pub fn dismiss_all(&mut self) {
        self.queue.all_dismissed = true;
        while let Some((&ticket, _)) = self.queue.waiters.first_key_value() {
            self.end_wait(ticket, Err(Refusal::Dismissed));
        }
    }

    /// Looks again at those who watch these kinds of the connection's locks.
    #[inline]
    pub fn wake_watchers(&mut self, seat: Seat, holds: RangeInclusive<Hold>) {
        if self.queue.watchers.is_empty() {
            return;
        }
        let (shortest, longest) = holds.into_inner();
        let watchers =
            self.queue.watchers.range((seat, shortest, 0)..=(seat, longest, Ticket::MAX));
        let mut tickets = Vec::from_iter(watchers.map(|(.., ticket)| *ticket));
        tickets.sort_unstable();
        tickets.into_iter().for_each(|ticket| self.reconsider(ticket));
    }
}

impl Queue {
    fn watch(&mut self, ticket: Ticket, what: Option<(Seat, Hold)>) {
        let Some(waiter) = self.waiters.get_mut(&ticket) else { return };
        if let Some((seat, hold)) = std::mem::replace(&mut waiter.watching, what) {
            self.watchers.remove(&(seat, hold, ticket));
        }
        self.watchers.extend(what.map(|(seat, hold)| (seat, hold, ticket)));
    }
}
