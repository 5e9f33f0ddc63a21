//! Deadlock detection: finding rings (cycles) of waiters, and choosing a victim.
//!
//! A ring is closed by a request, never by a grant, since whoever is granted a lock waits for
//! nobody. So only the newest waiter's rings are looked for.

use super::table::{Table, Want};
use super::{Refusal, Seat};

/// Which rings to look for. Each kind includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rings {
    /// Rings that only a victim or reordering the queue can break.
    Certain,
    /// Also through an idle connection whose last thread is waiting on another connection.
    Likely,
    /// Also through a wait that is expected to time out.
    Passing,
}

/// A waiter in a ring.
#[derive(Clone, Copy)]
struct Member {
    place: usize,
    /// The next member holds no conflicting lock, but is ahead in the queue.
    queued: bool,
}

impl Table {
    /// Breaks the rings that `seat` closed by joining the queue. Reordering the queue is harmless,
    /// so it is tried for any ring. Only a `Certain` ring gets a victim.
    pub fn break_rings(&mut self, seat: Seat) {
        while let Some(ring) = self.ring_through(seat, Rings::Passing) {
            if self.change_turn(&ring) {
                continue;
            }
            let Some(ring) = self.ring_through(seat, Rings::Certain) else { return };
            if !self.change_turn(&ring) {
                self.refuse_victim(&ring);
            }
        }
    }

    /// Ends a long wait for a connection that its thread cannot get back to.
    pub fn break_likely_rings(&mut self, seat: Seat) {
        while let Some(ring) = self.ring_through(seat, Rings::Likely) {
            if !self.change_turn(&ring) {
                self.refuse(seat, Refusal::OwnThread);
            }
        }
    }

    /// The place in the queue of the wait that keeps `seat` from going on.
    fn held_up_at(&self, seat: Seat, rings: Rings) -> Option<usize> {
        match self.place_of(seat) {
            Some(place) => {
                (rings == Rings::Passing || !self.queue[place].gives_up).then_some(place)
            }
            None if rings >= Rings::Likely => self.queue.iter().position(|waiter| {
                !waiter.gives_up && self.holder(waiter.seat).thread == self.holder(seat).thread
            }),
            None => None,
        }
    }

    /// A ring of waiters that `start` is part of, backwards, so that `start` comes last.
    fn ring_through(&self, start: Seat, rings: Rings) -> Option<Vec<Member>> {
        self.place_of(start)?;
        let first = self.held_up_at(start, rings)?;
        let mut reached_from = vec![None; self.queue.len()];
        let mut frontier = vec![first];
        while let Some(place) = frontier.pop() {
            for obstacle in self.obstacles(place) {
                let Some(next) = self.held_up_at(obstacle.seat, rings) else { continue };
                let member = Member { place, queued: obstacle.queued };
                if next == first {
                    let back = |member: &Member| reached_from[member.place];
                    return Some(std::iter::successors(Some(member), back).collect());
                }
                if reached_from[next].is_none() {
                    reached_from[next] = Some(member);
                    frontier.push(next);
                }
            }
        }
        None
    }

    /// Lets a member that is blocked only by queue order go ahead, if there is one. The one that
    /// closed the ring is preferred: the others wait for it anyway, so they keep their order.
    fn change_turn(&mut self, ring: &[Member]) -> bool {
        let Some(member) = ring.iter().rfind(|member| member.queued) else { return false };
        self.queue[member.place].skips_queue = true;
        self.grant();
        true
    }

    /// A rollback frees no `LOCK`, so a ring with one in it is broken at a wait for a `LOCK`: any
    /// other victim would try again and meet the same ring.
    fn refuse_victim(&mut self, ring: &[Member]) {
        let waiters = ring.iter().map(|member| &self.queue[member.place]);
        let victim =
            waiters.max_by_key(|waiter| (matches!(waiter.want, Want::Advisory(_)), waiter.age));
        if let Some(seat) = victim.map(|victim| victim.seat) {
            self.refuse(seat, Refusal::Deadlock);
        }
    }
}
