//! Who holds what.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use tinyvec::TinyVec;
use tlevel_journal::ConnectionId;

use super::advisory::AdvisoryLocks;
use super::automatic::{AutomaticLocks, Shortcut};
use super::claim::{Claim, Hold};
use super::escalated::List;
use super::index::Index;
use super::queue::{Queue, Ticket, Watched};
use super::{Seat, Tie};

/// A lock's holder, as the index has it.
#[derive(Clone, Copy)]
pub(super) struct Grant {
    pub seat: Seat,
    pub hold: Hold,
    pub is_escalated: bool,
}

impl Grant {
    #[inline]
    pub fn encode(self) -> u64 {
        (self.seat.0 as u64) << 3 | (self.hold as u64) << 1 | u64::from(self.is_escalated)
    }

    #[inline]
    pub fn decode(member: u64) -> Self {
        let hold = match member >> 1 & 3 {
            0 => Hold::Operation,
            1 => Hold::Transaction,
            _ => Hold::UntilUnlocked,
        };
        Self { seat: Seat((member >> 3) as usize), hold, is_escalated: member & 1 == 1 }
    }
}

pub(super) struct Holder {
    pub connection: ConnectionId,
    pub automatic: AutomaticLocks,
    pub advisory: AdvisoryLocks,
    pub dismissed: bool,
    /// Its place in the queue, while it waits.
    pub ticket: Option<Ticket>,
    pub tie: Option<Tie>,
    /// The thread of its last tie, under which the table lists it.
    thread: Option<u64>,
}

impl Holder {
    pub fn blocks(&self, claim: Claim<'_>) -> bool {
        match claim.class.is_advisory() {
            true => self.advisory.conflicts(claim),
            false => self.automatic.conflicts(claim),
        }
    }
}

#[derive(Default)]
pub(super) struct Table {
    pub holders: Vec<Holder>,
    vacant: Vec<Seat>,
    pub held: Index,
    /// How many automatic locks all the holders have.
    automatic_count: usize,
    /// The only connection with automatic locks, whose locks the index lacks.
    soloist: Option<Seat>,
    /// For each thread, the connections that were last tied to it.
    by_thread: HashMap<u64, TinyVec<[usize; 4]>, FixedState>,
    spare_list: List,
    pub queue: Queue,
}

impl Table {
    pub fn seat(&mut self, connection: ConnectionId) -> Seat {
        let (automatic, advisory) = Default::default();
        let holder = Holder {
            connection,
            automatic,
            advisory,
            dismissed: false,
            ticket: None,
            tie: None,
            thread: None,
        };
        let Some(seat) = self.vacant.pop() else {
            self.holders.push(holder);
            return Seat(self.holders.len() - 1);
        };
        self.holders[seat.0] = holder;
        seat
    }

    pub fn vacate(&mut self, seat: Seat) {
        self.end_transaction(seat);
        self.change_advisory(seat, |locks, index| locks.unlock_all(index, seat, false));
        self.list_under(seat, None);
        self.holders[seat.0].automatic = AutomaticLocks::default();
        self.vacant.push(seat);
    }

    #[inline]
    pub fn holder(&self, seat: Seat) -> &Holder {
        &self.holders[seat.0]
    }

    /// Must come before the connection's claim to an automatic lock is compared with the index.
    #[inline]
    pub fn admit(&mut self, seat: Seat) {
        if self.automatic_count == 0 && self.queue.waiters.is_empty() {
            (self.soloist, self.held.omits_automatic) = (Some(seat), true);
        } else if let Some(soloist) = self.soloist.take_if(|soloist| *soloist != seat) {
            self.held.omits_automatic = false;
            self.holders[soloist.0].automatic.add_all_to(&mut self.held, soloist);
        }
    }

    /// Whether no other connection holds or awaits an automatic lock.
    #[inline]
    pub fn is_soloist(&self, seat: Seat) -> bool {
        self.soloist == Some(seat)
    }

    #[inline]
    pub fn tie(&mut self, seat: Seat, tie: Option<Tie>) {
        if let Some(Tie { thread, .. }) = tie {
            self.holders[seat.0].tie = tie;
            if self.holder(seat).thread != Some(thread) {
                self.list_under(seat, Some(thread));
            }
        }
    }

    fn list_under(&mut self, seat: Seat, thread: Option<u64>) {
        if let Some(former) = std::mem::replace(&mut self.holders[seat.0].thread, thread)
            && let Some(mut seats) = self.by_thread.remove(&former)
        {
            seats.retain(|other| *other != seat.0);
            self.by_thread.extend((!seats.is_empty()).then_some((former, seats)));
        }
        if let Some(thread) = thread {
            self.by_thread.entry(thread).or_default().push(seat.0);
        }
    }

    /// The connections that cannot go on while `thread` waits.
    pub fn tied_to(&self, thread: u64) -> impl Iterator<Item = Seat> {
        let seats = self.by_thread.get(&thread).into_iter().flatten().map(|seat| Seat(*seat));
        seats.filter(|seat| self.holder(*seat).tie.is_some())
    }

    #[inline]
    fn change_automatic<T>(
        &mut self,
        seat: Seat,
        change: impl FnOnce(&mut AutomaticLocks, &mut Index) -> T,
    ) -> T {
        let locks = &mut self.holders[seat.0].automatic;
        let others = self.automatic_count - locks.len();
        let result = change(locks, &mut self.held);
        self.automatic_count = others + locks.len();
        result
    }

    /// Nothing may be in its way.
    #[inline]
    pub fn add(&mut self, seat: Seat, claim: Claim<'_>, hold: Hold) {
        match hold {
            Hold::UntilUnlocked => self.holders[seat.0].advisory.add(&mut self.held, seat, claim),
            _ => self.change_automatic(seat, |locks, index| {
                locks.add(index, seat, claim, hold);
            }),
        }
    }

    /// The short way to a lock of a transaction that has nobody to meet. False if it does not apply.
    #[inline]
    pub fn add_for_soloist(&mut self, seat: Seat, claim: Claim<'_>) -> bool {
        self.is_soloist(seat) && self.change_automatic(seat, |locks, _| locks.add_unindexed(claim))
    }

    pub fn escalate(&mut self, seat: Seat) -> Option<Shortcut> {
        let spare = std::mem::take(&mut self.spare_list);
        let shortcut =
            self.change_automatic(seat, |locks, index| locks.escalate(index, seat, spare))?;
        let has_other = |_, members: &[u64]| {
            members.iter().any(|member| Grant::decode(*member).seat != seat).then_some(())
        };
        let root = shortcut.root();
        if self
            .held
            .find(root, has_other)
            .or(self.queue.awaited.find(root, |_, _| Some(())))
            .is_some()
        {
            shortcut.note_company();
        }
        Some(shortcut)
    }

    #[inline]
    pub fn end_operation(&mut self, seat: Seat) {
        self.change_automatic(seat, |locks, index| locks.end_operation(index, seat));
        self.holders[seat.0].tie.take_if(|tie| tie.until == Hold::Operation);
        self.wake_watchers(Watched::all(seat, Hold::Operation));
    }

    #[inline]
    pub fn end_transaction(&mut self, seat: Seat) {
        let end = |locks: &mut AutomaticLocks, index: &mut _| locks.end_transaction(index, seat);
        if let Some(list) = self.change_automatic(seat, end) {
            self.spare_list = list;
        }
        self.untie(seat);
        self.wake_watchers(Watched::all(seat, Hold::Transaction));
        self.change_advisory(seat, |locks, index| locks.end_transaction(index, seat));
    }

    #[inline]
    pub fn untie(&mut self, seat: Seat) {
        self.holders[seat.0].tie = None;
    }

    #[inline]
    pub fn change_advisory(
        &mut self,
        seat: Seat,
        change: impl FnOnce(&mut AdvisoryLocks, &mut Index),
    ) {
        let locks = &mut self.holders[seat.0].advisory;
        change(locks, &mut self.held);
        for key_hash in std::mem::take(&mut locks.freed) {
            let lock = Watched { seat, hold: Hold::UntilUnlocked, key_hash };
            self.wake_watchers(lock..=lock);
        }
    }
}
