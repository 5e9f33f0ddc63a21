//! Gathering some changes, and reading on until each is decided.

use std::collections::{BTreeMap, VecDeque};

use tlevel_journal::Address;

use super::fates::{Fates, NEAR_BYTES};
use super::pending::{Kill, Pending};
use super::{Change, Terms};
use crate::data::error::Result;
use crate::history::filter::reaches;
use crate::history::roster::Roster;
use crate::history::{Gap, Item, Kind, Listed, Outcome, Reader, Record};

/// A batch is full once its changes take about this much memory.
const BATCH_BYTES: usize = if cfg!(test) { 16 << 10 } else { 32 << 20 };

pub(super) struct Batch<'a> {
    terms: &'a Terms,
    roster: &'a mut Roster,
    changes: Vec<Change>,
    /// Whether the filter picks each change. For a kill that is known only at its end.
    picked: Vec<bool>,
    /// Each with the number of changes before it.
    gaps: Vec<(usize, Box<Gap>)>,
    bytes: usize,
    pending: BTreeMap<Address, Pending>,
    /// The first address that belongs to no change of this batch.
    closed_at: Option<Address>,
}

impl<'a> Batch<'a> {
    pub fn new(terms: &'a Terms, roster: &'a mut Roster) -> Self {
        Self {
            terms,
            roster,
            changes: Vec::new(),
            picked: Vec::new(),
            gaps: Vec::new(),
            bytes: 0,
            pending: BTreeMap::new(),
            closed_at: None,
        }
    }

    /// The batch's changes, and where the next batch starts.
    pub fn read(
        mut self,
        mut reader: Reader,
        fates: &mut Fates,
    ) -> Result<(VecDeque<Listed<Change>>, Option<Address>)> {
        while (self.closed_at.is_none() || !self.pending.is_empty())
            && let Some(item) = reader.next_item()?
        {
            let address = item.address();
            if self.closed_at.is_none() && (address > self.terms.last || self.is_full()) {
                self.closed_at = Some(address);
            }
            match item {
                Item::Record(record) => self.take(&record)?,
                Item::Gap(gap) => self.take_gap(gap),
            }
            // Or every batch of one long transaction would read on to its end.
            if self
                .closed_at
                .is_some_and(|end| address.get().saturating_sub(end.get()) > NEAR_BYTES)
                && self.pending.values().all(|pending| pending.kill.is_none())
            {
                for (id, pending) in std::mem::take(&mut self.pending) {
                    pending.settle_by(&mut self.changes, fates.verdict(id, reader.position())?);
                }
            }
        }
        let unended = if reader.is_cut_short() { Outcome::Unknown } else { Outcome::Open };
        for pending in self.pending.into_values() {
            pending.settle(&mut self.changes, unended);
        }
        let mut listed = VecDeque::with_capacity(self.changes.len() + self.gaps.len());
        let mut gaps = self.gaps.into_iter().peekable();
        for (index, (change, picked)) in self.changes.into_iter().zip(self.picked).enumerate() {
            while let Some((_, gap)) = gaps.next_if(|(before, _)| *before <= index) {
                listed.push_back(Listed::Gap(gap));
            }
            listed.extend(picked.then_some(Listed::Entry(change)));
        }
        listed.extend(gaps.map(|(_, gap)| Listed::Gap(gap)));
        Ok((listed, self.closed_at.filter(|next| *next <= self.terms.last)))
    }

    /// It waits a while for a kill to end, which would otherwise be listed in two parts.
    #[inline]
    fn is_full(&self) -> bool {
        self.bytes >= BATCH_BYTES
            && (self.bytes >= 2 * BATCH_BYTES
                || self.pending.values().all(|pending| pending.kill.is_none()))
    }

    fn take_gap(&mut self, gap: Box<Gap>) {
        for pending in self.pending.values_mut() {
            (pending.gap, pending.may_have_ended, pending.kill) = (Some(gap.start), true, None);
        }
        if self.closed_at.is_none() {
            self.bytes += gap.bytes();
            self.gaps.push((self.changes.len(), gap));
        }
    }

    #[inline]
    fn take(&mut self, record: &Record<'_>) -> Result<()> {
        let is_open = self.closed_at.is_none();
        if is_open {
            self.roster.observe(record);
        }
        let matters = is_open && reaches(&record.raw.entry.body, &self.terms.request.key);
        match record.transaction() {
            Some(id) if matters || self.pending.contains_key(&id) => {
                let mut pending = self.pending.remove(&id).unwrap_or_default();
                pending.may_have_ended = false;
                self.take_in_transaction(&mut pending, record)?;
                match Outcome::decided_by(record) {
                    Some(outcome) => pending.settle(&mut self.changes, outcome),
                    None if pending.is_idle() => {}
                    None => drop(self.pending.insert(id, pending)),
                }
            }
            None if matters => drop(self.add_if_wanted(record)?),
            _ => {}
        }
        Ok(())
    }

    fn take_in_transaction(&mut self, pending: &mut Pending, record: &Record<'_>) -> Result<()> {
        let kind = record.kind();
        if record.rolls_back() {
            if record.is_compensation() && pending.is_overwritten(&self.changes, record) {
                self.add_if_wanted(record)?;
            }
            pending.kill = None;
            pending.roll_back_to(&mut self.changes, record.raw.entry.previous.unwrap_or_default());
            return Ok(());
        }
        if matches!(kind, Kind::Kill | Kind::KillDescendant) && !self.terms.request.each_killed_node
        {
            return self.take_kill(pending, record);
        }
        pending.kill = None;
        let added = self.add_if_wanted(record)?;
        match kind {
            Kind::NotJournaled => pending.unjournaled.extend(added),
            _ => pending.updates.extend(added),
        }
        Ok(())
    }

    /// Folds a `KILL` and its `KILLD` records into one change.
    fn take_kill(&mut self, pending: &mut Pending, record: &Record<'_>) -> Result<()> {
        let (asked, kind) = (&self.terms.request.key, record.kind());
        let Some(key) = record.key() else { return Ok(()) };
        pending.kill.take_if(|kill| kind == Kind::Kill || !kill.top.contains(&key));
        if pending.kill.is_none()
            && self.closed_at.is_none()
            && reaches(&record.raw.entry.body, asked)
        {
            let top = if kind == Kind::Kill { key.clone() } else { asked.clone() };
            let (address, time) = (record.address(), record.time());
            pending.kill = Some(Kill { address, time, kind, top, picked: false, index: None });
        }
        let Some(kill) = &mut pending.kill else { return Ok(()) };
        kill.picked = kill.picked || self.terms.filter.matches(record);
        if self.is_asked_about(record) {
            let index = match kill.index {
                Some(index) => index,
                None => {
                    let change = self.change_of_kill(kill, record)?;
                    pending.updates.push(self.changes.len());
                    *kill.index.insert(self.push(change))
                }
            };
            let change = &mut self.changes[index];
            change.nodes += 1;
            if change.key == key {
                change.old = record.old_value().map(<[u8]>::to_vec);
                self.bytes += record.old_value().map_or(0, <[u8]>::len);
            }
        }
        if let Some(index) = kill.index {
            self.picked[index] = kill.picked;
        }
        Ok(())
    }

    fn change_of_kill(&mut self, kill: &Kill, record: &Record<'_>) -> Result<Change> {
        let (asked, &Kill { address, time, kind, .. }) = (&self.terms.request.key, kill);
        let (key, ancestor) = match asked.contains(&kill.top) {
            true => (kill.top.clone(), None),
            false => (asked.clone(), Some(kill.top.clone())),
        };
        let first = self.change_of(record)?;
        Ok(Change { address, time, kind, key, ancestor, old: None, nodes: 0, ..first })
    }

    /// Whether the record changes, or may change, a value that the request is about.
    fn is_asked_about(&self, record: &Record<'_>) -> bool {
        let (request, body) = (&self.terms.request, &record.raw.entry.body);
        match body.key() {
            _ if record.kind() == Kind::NotJournaled => reaches(body, &request.key),
            _ if !record.changes_value() => false,
            Some(key) if request.only_node => key == request.key.encoded(),
            key => key.is_some_and(|key| key.starts_with(request.key.encoded())),
        }
    }

    fn add_if_wanted(&mut self, record: &Record<'_>) -> Result<Option<usize>> {
        let is_wanted = self.closed_at.is_none()
            && self.is_asked_about(record)
            && self.terms.filter.matches(record);
        is_wanted.then(|| self.change_of(record).map(|change| self.push(change))).transpose()
    }

    fn push(&mut self, change: Change) -> usize {
        let length = |value: &Option<Vec<u8>>| value.as_ref().map_or(0, Vec::len);
        let who = change.who.as_ref().map_or(0, |who| who.user.len() + who.label.len());
        // Twice, since the finished list is a copy.
        self.bytes += 2 * size_of::<Change>() + change.key.encoded().len() + who;
        self.bytes += length(&change.old) + length(&change.new);
        self.changes.push(change);
        self.picked.push(true);
        self.changes.len() - 1
    }

    /// It counts as committed until its transaction says otherwise.
    fn change_of(&mut self, record: &Record<'_>) -> Result<Change> {
        Ok(Change {
            address: record.address(),
            time: record.time(),
            kind: record.kind(),
            connection: record.connection(),
            who: self.roster.who(record.connection())?,
            transaction: record.transaction(),
            level: record.level(),
            outcome: Outcome::Committed,
            key: record.key().unwrap_or_else(|| self.terms.request.key.clone()),
            ancestor: None,
            old: record.old_value().map(<[u8]>::to_vec),
            new: record.new_value().map(<[u8]>::to_vec),
            bit: record.bit(),
            nodes: record.changes_value().into(),
            is_increment: record.is_increment(),
            is_compensation: record.is_compensation(),
            is_begin_missing: record.transaction().is_some_and(|id| id < self.terms.oldest),
        })
    }
}
