//! Deadlock detection: finding rings (cycles) of waiters, and choosing a victim.
//!
//! A ring is closed by a request, never by a grant, since whoever is granted a lock waits for
//! nobody. So only the newest waiter's rings are looked for, and only if someone waits for it.

use std::collections::{BTreeMap, HashMap, HashSet};

use foldhash::fast::FixedState;

use super::claim::{Hold, OwnedClaim};
use super::queue::{Obstacle, Ticket};
use super::table::{Grant, Table};
use super::{Refusal, Seat};

/// Which rings to look for. Each kind includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rings {
    /// Rings that only a victim or reordering the queue can break.
    Certain,
    /// Also through a connection that is tied to a thread which waits on another connection.
    Tied,
    /// Also through a wait that is expected to time out.
    Passing,
}

/// A waiter in a ring.
#[derive(Clone, Copy)]
struct Member {
    ticket: Ticket,
    /// The next member holds no conflicting lock, but is ahead in the queue.
    queued: bool,
    /// The next member's thread is tied to the connection that is in the way.
    is_through_tie: bool,
}

/// The lists of holders and waiters that a search has been through, by their place in memory. Many
/// waiters have the same ones in their way, and a search reads each once.
#[derive(Default)]
struct Followed {
    holders: HashSet<*const u64, FixedState>,
    /// With how many of each.
    waiters: HashMap<*const u64, usize, FixedState>,
}

impl Table {
    /// Breaks the rings that `seat` closed by joining the queue. Reordering the queue is harmless,
    /// so it is tried for any ring. Only a `Certain` ring gets a victim.
    pub fn break_rings(&mut self, seat: Seat) {
        while self.may_be_in_ring(seat)
            && let Some(ring) = self.ring_through(seat, Rings::Passing)
        {
            if self.change_turn(&ring) {
                continue;
            }
            let Some(ring) = self.ring_through(seat, Rings::Certain) else { return };
            if !self.change_turn(&ring) {
                self.refuse_victim(&ring);
            }
        }
    }

    /// Ends a long wait that keeps its thread from getting back to a connection. Other members of
    /// the ring have done nothing wrong, and are left waiting.
    pub fn break_tied_rings(&mut self, seat: Seat) {
        while self.may_be_in_ring(seat)
            && let Some(ring) = self.ring_through(seat, Rings::Tied)
        {
            if self.change_turn(&ring) {
                continue;
            }
            if ring.first().is_some_and(|last| last.is_through_tie) {
                self.refuse(seat, Refusal::OwnThread);
            }
            return;
        }
    }

    /// Whether anyone waits for a lock of this waiter, or of a connection tied to its thread. Later
    /// waiters may queue behind it too, but a ring with those was broken when they came.
    fn may_be_in_ring(&self, seat: Seat) -> bool {
        let Some(ticket) = self.holder(seat).ticket else { return false };
        let thread = self.queue.waiters.get(&ticket).map(|waiter| waiter.thread);
        let tied = thread.into_iter().flat_map(|thread| self.tied_to(thread));
        self.is_awaited(seat) || tied.filter(|other| *other != seat).any(|it| self.is_awaited(it))
    }

    /// Goes through its locks or through the waiters, whichever are fewer.
    fn is_awaited(&self, seat: Seat) -> bool {
        let holder = self.holder(seat);
        if holder.automatic.len() + holder.advisory.len() > self.queue.waiters.len() {
            let others = self.queue.waiters.values().filter(|waiter| waiter.seat != seat);
            return others.flat_map(|waiter| &waiter.claims).any(|it| holder.blocks(it.claim()));
        }
        let has_other =
            |_, tickets: &[Ticket]| tickets.iter().copied().find(|it| Some(*it) != holder.ticket);
        let mut own = holder.automatic.iter().chain(holder.advisory.iter().map(|(claim, _)| claim));
        own.any(|claim| self.queue.awaited.find(claim, has_other).is_some())
    }

    fn may_be_held_up(&self, seat: Seat) -> bool {
        let holder = self.holder(seat);
        holder.ticket.is_some()
            || holder.tie.is_some_and(|tie| self.queue.by_thread.contains_key(&tie.thread))
    }

    /// The wait that keeps `seat` from going on.
    fn held_up_at(&self, seat: Seat, rings: Rings) -> Option<Ticket> {
        let gives_up =
            |ticket: &Ticket| self.queue.waiters.get(ticket).is_none_or(|it| it.gives_up);
        match self.holder(seat).ticket {
            Some(ticket) => Some(ticket).filter(|it| rings == Rings::Passing || !gives_up(it)),
            None => {
                let tie = self.holder(seat).tie.filter(|_| rings >= Rings::Tied)?;
                self.queue.by_thread.get(&tie.thread).copied().filter(|it| !gives_up(it))
            }
        }
    }

    /// All that is in a waiter's way, less what `followed` has.
    fn obstacles(&self, ticket: Ticket, followed: &mut Followed) -> Vec<Obstacle> {
        let mut obstacles = Vec::new();
        let Some(waiter) = self.queue.waiters.get(&ticket) else { return obstacles };
        for claim in waiter.claims.iter().map(OwnedClaim::claim) {
            self.held.find(claim, |_, members| {
                if !followed.holders.contains(&members.as_ptr()) {
                    let holders = self.holders_in_way(waiter.seat, claim, members);
                    obstacles.extend(holders.filter(|it| self.may_be_held_up(it.seat)));
                    // An escalated lock is in the way of some claims and not of others.
                    if !members.iter().any(|member| Grant::decode(*member).is_escalated) {
                        followed.holders.insert(members.as_ptr());
                    }
                }
                None::<()>
            });
            let behind = if waiter.skips_queue { 0 } else { ticket };
            self.queue.awaited.find(claim, |awaited, tickets| {
                let done = followed.waiters.entry(tickets.as_ptr()).or_default();
                let rest = &tickets[*done..tickets.partition_point(|it| *it < behind).max(*done)];
                let before = obstacles.len();
                obstacles.extend(self.waiters_in_way(waiter.seat, awaited, rest));
                // Those whom this waiter may pass can still be in another's way.
                if obstacles.len() - before == rest.len() {
                    *done += rest.len();
                }
                None::<()>
            });
        }
        obstacles
    }

    /// A ring of waiters that `start` is part of, backwards, so that `start` comes last.
    fn ring_through(&self, start: Seat, rings: Rings) -> Option<Vec<Member>> {
        let first = self.holder(start).ticket.and(self.held_up_at(start, rings))?;
        let (mut reached_from, mut frontier) = (BTreeMap::<Ticket, Member>::new(), vec![first]);
        let mut followed = Followed::default();
        while let Some(ticket) = frontier.pop() {
            for obstacle in self.obstacles(ticket, &mut followed) {
                let Some(next) = self.held_up_at(obstacle.seat, rings) else { continue };
                let is_through_tie = self.holder(obstacle.seat).ticket.is_none();
                let member = Member { ticket, queued: obstacle.queued, is_through_tie };
                if next == first {
                    let back = |member: &Member| reached_from.get(&member.ticket).copied();
                    return Some(std::iter::successors(Some(member), back).collect());
                }
                reached_from.entry(next).or_insert_with(|| {
                    frontier.push(next);
                    member
                });
            }
            if ticket == first {
                // It has passed over its own locks, which are just what the others may lead to.
                followed = Followed::default();
            }
        }
        None
    }

    /// Lets a member that is blocked only by queue order go ahead, if there is one. The one that
    /// closed the ring is preferred: the others wait for it anyway, so they keep their order.
    fn change_turn(&mut self, ring: &[Member]) -> bool {
        let Some(member) = ring.iter().rfind(|member| member.queued) else { return false };
        self.queue.waiters.entry(member.ticket).and_modify(|waiter| waiter.skips_queue = true);
        self.reconsider(member.ticket);
        true
    }

    /// A rollback frees no `LOCK`, so a ring with one in it is broken at a wait for a `LOCK`: any
    /// other victim would try again and meet the same ring.
    fn refuse_victim(&mut self, ring: &[Member]) {
        let waiters = ring.iter().filter_map(|member| self.queue.waiters.get(&member.ticket));
        let victim = waiters.max_by_key(|waiter| (waiter.hold == Hold::UntilUnlocked, waiter.age));
        if let Some(seat) = victim.map(|victim| victim.seat) {
            self.refuse(seat, Refusal::Deadlock);
        }
    }
}
