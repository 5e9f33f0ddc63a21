//! What happened to a node or a subtree, and whether each change committed.
//!
//! A change's outcome lies ahead of it, maybe far. So changes are gathered in batches of bounded
//! size, and reading goes on past a batch until its transactions have ended. For long ones that is
//! done once, for all batches.

mod batch;
mod fates;
mod pending;

use std::collections::VecDeque;

use tlevel_journal::{Address, ConnectionId, Timestamp};

use self::batch::Batch;
use self::fates::Fates;
use super::listing::{Listing, Pass};
use super::roster::Roster;
use super::{BitUpdate, Filter, Gap, GapCause, Journal, Kind, Listed, Outcome, Who};
use crate::data::error::Result;
use crate::data::key::Key;

/// One change in a node's or a subtree's history.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The address of its record.
    pub address: Address,
    /// When it was made.
    pub time: Timestamp,
    /// The type of its record. An `NJ` stands for any number of unjournaled changes to the global.
    pub kind: Kind,
    /// Who made it.
    pub connection: ConnectionId,
    /// That connection's process, user and label, if its `CONN` can be read.
    pub who: Option<Who>,
    /// Its transaction, or `None` if it committed by itself.
    pub transaction: Option<Address>,
    /// The level at which it was made.
    pub level: u8,
    /// Whether it committed. A change in a rolled-back inner level did not, even if the transaction
    /// did.
    pub outcome: Outcome,
    /// The node. For the kill of an ancestor, the node that was asked about.
    pub key: Key,
    /// The ancestor that was killed, if that is how the change came about.
    pub ancestor: Option<Key>,
    /// The value of `key` before.
    pub old: Option<Vec<u8>>,
    /// Its value after.
    pub new: Option<Vec<u8>>,
    /// What a `BIT` changed.
    pub bit: Option<BitUpdate>,
    /// How many values it changed within the subtree: more than one only for a kill.
    pub nodes: u64,
    /// Whether an increment or a sequence made it.
    pub is_increment: bool,
    /// Whether a rollback made it. That is listed only if it overwrote another connection's update.
    pub is_compensation: bool,
    /// Whether its transaction began before the oldest file that is there.
    pub is_begin_missing: bool,
}

impl Change {
    /// The address to pass to an undo: the change's transaction, or else its own address. `None` if
    /// it did not commit, or if the journal is known to lack what an undo needs.
    pub fn undo_id(&self) -> Option<Address> {
        let is_whole = self.kind != Kind::NotJournaled && !self.is_begin_missing;
        (self.outcome == Outcome::Committed && is_whole && !self.is_compensation)
            .then(|| self.transaction.unwrap_or(self.address))
    }
}

impl Journal {
    /// Lists the changes to `key` and its descendants that `filter` picks, oldest first. The kill of
    /// a subtree is one change, and so is that of an ancestor.
    ///
    /// ```
    /// use tlevel::journal::{Filter, Journal, Listed};
    /// use tlevel::key;
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("shop.db");
    /// let mut conn = tlevel::Database::open(&path)?.connect();
    /// conn.set(&key!("Stock", 42), 10)?;
    /// conn.kill(&key!("Stock"))?;
    ///
    /// let mut history = Journal::open(&path)?.history(&key!("Stock", 42), &Filter::new().last(1));
    /// let Some(Listed::Entry(kill)) = history.next().transpose()? else { unreachable!() };
    /// assert_eq!((kill.ancestor, kill.old), (Some(key!("Stock")), Some(b"10".to_vec())));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn history(&self, key: &Key, filter: &Filter) -> History {
        let request = Request { key: key.clone(), only_node: false, each_killed_node: false };
        History(Listing::new(self, filter, request))
    }
}

/// The list of [`Journal::history`], in bounded memory.
#[derive(Debug)]
#[must_use]
pub struct History(Listing<Inquiry>);

impl History {
    /// Leaves out what happened to the node's descendants.
    pub fn only_node(mut self, only_node: bool) -> Self {
        self.0.request.only_node = only_node;
        self
    }

    /// Lists each value that a kill removed as a change of its own.
    pub fn each_killed_node(mut self, each_killed_node: bool) -> Self {
        self.0.request.each_killed_node = each_killed_node;
        self
    }
}

impl Iterator for History {
    type Item = Result<Listed<Change>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}

#[derive(Clone, Debug)]
struct Request {
    key: Key,
    only_node: bool,
    each_killed_node: bool,
}

/// What every batch of a pass goes by.
#[derive(Debug)]
struct Terms {
    request: Request,
    filter: Filter,
    /// No later record starts a change that is wanted.
    last: Address,
    /// Where the oldest file starts.
    oldest: Address,
}

#[derive(Debug)]
struct Inquiry {
    journal: Journal,
    terms: Terms,
    roster: Roster,
    fates: Fates,
    next_batch: Option<Address>,
    ready: VecDeque<Listed<Change>>,
}

impl Pass for Inquiry {
    type Request = Request;
    type Entry = Change;

    fn start(journal: &Journal, filter: &Filter, request: &Request) -> Result<Self> {
        request.key.validate()?;
        let (first, last) = journal.span(filter)?.into_inner();
        let (request, filter) = (request.clone(), filter.clone());
        Ok(Self {
            journal: journal.clone(),
            terms: Terms { request, filter, last, oldest: journal.start()? },
            roster: Roster::new(journal, first),
            fates: Fates::new(journal),
            next_batch: (first <= last).then_some(first),
            ready: VecDeque::new(),
        })
    }

    fn next(&mut self) -> Result<Option<Listed<Change>>> {
        while self.ready.is_empty()
            && let Some(from) = self.next_batch
        {
            self.ready = VecDeque::new();
            let reader = self.journal.read_from(from);
            if let Some(oldest) = self.journal.purged_past(from.max(self.terms.oldest))? {
                self.next_batch = (oldest <= self.terms.last).then_some(oldest);
                return Ok(Some(Listed::Gap(Gap::new(from, GapCause::Purged))));
            }
            let batch = Batch::new(&self.terms, &mut self.roster);
            (self.ready, self.next_batch) = batch.read(reader?, &mut self.fates)?;
        }
        Ok(self.ready.pop_front())
    }
}
