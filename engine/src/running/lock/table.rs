//! Who holds what, who waits, and whose turn it is.

use std::sync::Arc;

use tlevel_disk::sync::Condvar;
use tlevel_journal::ConnectionId;

use super::advisory::AdvisoryLocks;
use super::automatic::{AutomaticLocks, OwnedClaim, Probe};
use super::{Asker, Hold, Refusal, Seat, this_thread};
use crate::data::lock::LockMode;

pub(super) enum Want {
    Automatic(OwnedClaim, Hold),
    Advisory(Vec<(Vec<u8>, LockMode)>),
}

impl Want {
    fn conflicts(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Automatic(own, _), Self::Automatic(theirs, _)) => {
                own.claim().conflicts(&theirs.claim())
            }
            (Self::Advisory(own), Self::Advisory(theirs)) => own.iter().any(|(key, mode)| {
                theirs.iter().any(|(their_key, their_mode)| {
                    mode.excludes(*their_mode)
                        && (key.starts_with(their_key) || their_key.starts_with(key))
                })
            }),
            _ => false,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Verdict {
    Granted,
    Refused(Refusal),
}

pub(super) struct Holder {
    pub connection: ConnectionId,
    pub automatic: AutomaticLocks,
    pub advisory: AdvisoryLocks,
    pub dismissed: bool,
    /// Whether it is in the table's list of those that hold anything.
    active: bool,
    /// The thread that last asked for a lock.
    pub thread: u64,
    verdict: Option<Verdict>,
    wake: Arc<Condvar>,
}

impl Holder {
    pub fn new(connection: ConnectionId) -> Self {
        Self {
            connection,
            automatic: AutomaticLocks::default(),
            advisory: AdvisoryLocks::default(),
            dismissed: false,
            active: false,
            thread: 0,
            verdict: None,
            wake: Arc::default(),
        }
    }

    fn blocks(&self, want: &Want) -> bool {
        match want {
            Want::Automatic(claim, _) => self.automatic.conflicts(&claim.claim().probe()),
            Want::Advisory(locks) => {
                locks.iter().any(|(key, mode)| self.advisory.conflicts(key, *mode))
            }
        }
    }
}

pub(super) struct Waiter {
    pub seat: Seat,
    pub want: Want,
    pub age: u64,
    /// The caller expects a timeout, so this wait does not count towards a deadlock.
    pub gives_up: bool,
    /// Set when keeping its turn would have made a deadlock.
    pub skips_queue: bool,
}

/// One reason why a waiter cannot go on.
#[derive(Clone, Copy)]
pub(super) struct Obstacle {
    pub seat: Seat,
    /// It holds no conflicting lock, but is ahead in the queue.
    pub queued: bool,
}

#[derive(Default)]
pub(super) struct Table {
    holders: Vec<Holder>,
    vacant: Vec<Seat>,
    pub active: Vec<Seat>,
    /// In order of arrival.
    pub queue: Vec<Waiter>,
    all_dismissed: bool,
}

impl Table {
    pub fn seat(&mut self, holder: Holder) -> Seat {
        let Some(seat) = self.vacant.pop() else {
            self.holders.push(holder);
            return Seat(self.holders.len() - 1);
        };
        self.holders[seat.0] = holder;
        seat
    }

    pub fn vacate(&mut self, seat: Seat) {
        let holder = self.holder_mut(seat);
        (holder.automatic, holder.advisory) = Default::default();
        self.settle(seat);
        self.vacant.push(seat);
    }

    #[inline]
    pub fn holder(&self, seat: Seat) -> &Holder {
        &self.holders[seat.0]
    }

    #[inline]
    pub fn holder_mut(&mut self, seat: Seat) -> &mut Holder {
        &mut self.holders[seat.0]
    }

    /// The holder, about to be given a lock by its own thread.
    #[inline]
    pub fn activate(&mut self, seat: Seat) -> &mut Holder {
        self.holder_mut(seat).thread = this_thread();
        self.enlist(seat)
    }

    #[inline]
    fn enlist(&mut self, seat: Seat) -> &mut Holder {
        if !std::mem::replace(&mut self.holder_mut(seat).active, true) {
            self.active.push(seat);
        }
        self.holder_mut(seat)
    }

    /// Whether nobody else holds or awaits anything in the way.
    #[inline]
    pub fn is_free_for(&self, seat: Seat, probe: &Probe<'_>) -> bool {
        let awaits = |waiter: &Waiter| matches!(&waiter.want, Want::Automatic(theirs, _) if theirs.claim().conflicts(&probe.claim));
        !self
            .active
            .iter()
            .any(|&other| other != seat && self.holder(other).automatic.conflicts(probe))
            && !self.queue.iter().any(awaits)
    }

    /// Joins the queue. The request may be granted or refused before this returns.
    pub fn enqueue(&mut self, asker: Asker, want: Want, gives_up: bool) -> Arc<Condvar> {
        let Asker { seat, age, .. } = asker;
        self.holder_mut(seat).thread = this_thread();
        self.queue.push(Waiter { seat, want, age, gives_up, skips_queue: false });
        self.grant();
        if self.all_dismissed || self.holder(seat).dismissed {
            self.refuse(seat, Refusal::Dismissed);
        }
        self.break_rings(seat);
        self.holder(seat).wake.clone()
    }

    pub fn take_verdict(&mut self, seat: Seat) -> Option<Verdict> {
        self.holder_mut(seat).verdict.take()
    }

    /// Ends a wait without the lock.
    pub fn refuse(&mut self, seat: Seat, refusal: Refusal) {
        if let Some(place) = self.place_of(seat) {
            self.queue.remove(place);
            self.announce(seat, Verdict::Refused(refusal));
            self.grant();
        }
    }

    pub fn dismiss_all(&mut self) {
        self.all_dismissed = true;
        for waiter in std::mem::take(&mut self.queue) {
            self.announce(waiter.seat, Verdict::Refused(Refusal::Dismissed));
        }
    }

    fn announce(&mut self, seat: Seat, verdict: Verdict) {
        self.holder_mut(seat).verdict = Some(verdict);
        self.holder(seat).wake.notify_one();
    }

    /// Brings the table up to date after `seat` has given something up.
    #[inline]
    pub fn settle(&mut self, seat: Seat) {
        let holder = self.holder_mut(seat);
        if holder.active && holder.automatic.is_empty() && holder.advisory.is_empty() {
            holder.active = false;
            self.active.retain(|other| *other != seat);
        }
        self.grant();
    }

    /// Gives their locks to the waiters that nothing is in the way of.
    pub fn grant(&mut self) {
        let mut place = 0;
        while place < self.queue.len() {
            if self.obstacles(place).next().is_some() {
                place += 1;
                continue;
            }
            let Waiter { seat, want, .. } = self.queue.remove(place);
            let holder = self.enlist(seat);
            match want {
                Want::Automatic(claim, hold) => holder.automatic.add(&claim.claim().probe(), hold),
                Want::Advisory(locks) => {
                    locks.into_iter().for_each(|(key, mode)| holder.advisory.add(key, mode))
                }
            }
            self.announce(seat, Verdict::Granted);
        }
    }

    pub fn place_of(&self, seat: Seat) -> Option<usize> {
        self.queue.iter().position(|waiter| waiter.seat == seat)
    }

    pub fn obstacles(&self, place: usize) -> impl Iterator<Item = Obstacle> {
        let waiter = &self.queue[place];
        let holding = self.active.iter().copied();
        let holding = holding
            .filter(move |&other| other != waiter.seat && self.holder(other).blocks(&waiter.want));
        // One who is waiting for this very connection gains nothing by staying ahead of it.
        let ahead = self.queue[..place].iter().filter(move |earlier| {
            !waiter.skips_queue
                && earlier.want.conflicts(&waiter.want)
                && !self.holder(waiter.seat).blocks(&earlier.want)
        });
        let holding = holding.map(|seat| Obstacle { seat, queued: false });
        holding.chain(ahead.map(|earlier| Obstacle { seat: earlier.seat, queued: true }))
    }
}
