//! The nodes that have changed since, and who changed them.

use std::collections::HashSet;
use std::hash::BuildHasher;

use tlevel_btree::scratch::ScratchMap;
use tlevel_btree::{Direction, Span};
use tlevel_disk::codec::{Fields, put_bytes, put_varint};
use tlevel_journal::{Address, Body, ConnectionId, Timestamp};
use tlevel_recovery::Effect;

use super::list::{SMALL_MAP_BYTES, pack, unpack};
use super::plan::Plan;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::undo::{Changer, Conflict};
use crate::data::who::Who;
use crate::history::roster::Roster;
use crate::history::trail::{Tracker, Trail};
use crate::history::{Item, Kind, Record};

/// The parts of a conflict, each of which can be as long as a value.
const HEAD: u64 = 0;
const BEFORE: u64 = 1;
const AFTER: u64 = 2;
const NOW: u64 = 3;
/// Bits in the filter that spares most records a search among the nodes.
const FILTER_BITS: u64 = 1 << 23;

pub(super) struct Conflicts {
    /// By number, counted from 1, and part.
    parts: ScratchMap,
    len: u64,
    /// By a node's hash and its frontier: the newest commit that changed it before there.
    changers: ScratchMap,
    filter: Vec<u64>,
    /// The oldest commit that has a conflict.
    oldest: Address,
    /// Later commits came after the comparison.
    pub known_before: Address,
}

impl Default for Conflicts {
    fn default() -> Self {
        let [parts, changers] = [1, 4].map(|times| ScratchMap::new(times * SMALL_MAP_BYTES));
        let (oldest, known_before) = (Address::new(u64::MAX), Address::default());
        Self { parts, len: 0, changers, filter: Vec::new(), oldest, known_before }
    }
}

fn hash(key: &[u8]) -> u64 {
    foldhash::quality::FixedState::default().hash_one(key)
}

fn place_in_filter(hash: u64) -> (usize, u64) {
    ((hash % FILTER_BITS / 64) as usize, 1 << (hash % 64))
}

fn digit(bit: bool) -> &'static [u8] {
    if bit { b"1" } else { b"0" }
}

impl Conflicts {
    pub fn len(&self) -> u64 {
        self.len
    }

    /// `update` meets `now`, with the commits from `frontier` on taken back. Gives its number.
    pub fn add(
        &mut self,
        trail: Trail,
        frontier: Address,
        update: &Body<'_>,
        now: Option<&[u8]>,
    ) -> Result<u64> {
        let (bit, after, now) = match update {
            Body::Bit(bit) => {
                let now = now.map(|_| digit(Effect::bit(now, bit.index)));
                (u64::from(bit.index) + 1, Some(digit(bit.new)), now)
            }
            Body::Change(change) => (0, change.new, now),
            _ => (0, None, now),
        };
        let key = update.key().unwrap_or_default();
        let mut head = pack([bit, trail.first.get(), trail.last.get(), frontier.get()]);
        head.extend_from_slice(key);
        self.len += 1;
        for (part, value) in [(HEAD, Some(&head[..])), (AFTER, after), (NOW, now)] {
            self.parts.put(&pack([self.len, part]), value)?;
        }
        self.changers.put(&pack([hash(key), frontier.get()]), Some(&[]))?;
        self.filter.resize(FILTER_BITS as usize / 64, 0);
        let (word, mask) = place_in_filter(hash(key));
        self.filter[word] |= mask;
        self.oldest = self.oldest.min(trail.last);
        Ok(self.len)
    }

    /// Follows the reversal of the conflict's own update, or of an earlier one of its transaction.
    pub fn note_earlier(&mut self, number: u64, reversal: Effect<'_>) -> Result<()> {
        let ([bit], _) = unpack(self.parts.get(&pack([number, HEAD]))?.unwrap_or_default());
        let place = pack([number, BEFORE]);
        let before = match (bit.checked_sub(1), reversal) {
            (None, _) => reversal.outcome(self.parts.get(&place)?),
            (Some(own), Effect::Bit { index, .. }) if own != u64::from(index) => return Ok(()),
            (Some(own), _) => {
                Some(digit(Effect::bit(reversal.outcome(None).as_deref(), own as u32)).into())
            }
        };
        Ok(self.parts.put(&place, before.as_deref())?)
    }

    /// Gives them in the order in which they were met.
    pub fn explain(&mut self, plan: &mut Plan, mut each: impl FnMut(Conflict)) -> Result<()> {
        if self.len > 0 {
            self.find_changers(plan)?;
        }
        for number in 1..=self.len {
            let mut part = |part| {
                Ok::<_, tlevel_btree::Error>(self.parts.get(&pack([number, part]))?.map(Vec::from))
            };
            let (head, before) = (part(HEAD)?.unwrap_or_default(), part(BEFORE)?);
            let (after, now) = (part(AFTER)?, part(NOW)?);
            let ([bit, first, last, frontier], key) = unpack(&head);
            let changer = self.changers.get(&pack([hash(key), frontier]))?.and_then(decode);
            let changed_by = changer.filter(|(commit, _)| commit.get() > last).map(|(_, it)| it);
            let (transaction, key) = (Address::new(first), Key::from_stored(key));
            let bit = (bit > 0).then_some(bit);
            each(Conflict { transaction, key, bit, before, after, now, changed_by });
        }
        Ok(())
    }

    fn may_concern(&self, record: &Record<'_>) -> bool {
        record.raw.entry.body.key().filter(|_| record.changes_value()).is_some_and(|key| {
            let (word, mask) = place_in_filter(hash(key));
            self.filter[word] & mask != 0
        })
    }

    /// What cannot be read leaves a conflict without its changer.
    fn find_changers(&mut self, plan: &mut Plan) -> Result<()> {
        plan.gauge.begin("explaining conflicts", self.oldest..self.known_before);
        for (journal, stretch) in plan.legs(self.oldest)? {
            let (mut reader, end) =
                (journal.read_from(stretch.start)?, stretch.end.min(self.known_before));
            let mut tracker = Tracker::since(&journal, stretch.start)?;
            let (mut roster, mut concerned) =
                (Roster::new(&journal, stretch.start), HashSet::new());
            while let Some(item) = reader.next_item()?.filter(|item| item.address() < end) {
                let Item::Record(record) = item else { continue };
                plan.gauge.reach(record.address());
                roster.observe(&record);
                let (first, last) =
                    (record.transaction().unwrap_or(record.address()), record.address());
                if self.may_concern(&record) {
                    concerned.insert(first);
                }
                let is_end = record.transaction().is_none() || record.ends_transaction();
                let commits = record.takes_effect() && record.kind() != Kind::NotJournaled;
                if is_end && !concerned.is_empty() && concerned.remove(&first) && commits {
                    let (time, connection) = (record.time(), record.connection());
                    let who = roster.who(connection)?;
                    let changer =
                        encode(last, &Changer { transaction: first, time, connection, who });
                    match self.credit(&mut tracker, Trail { first, last }, &changer) {
                        Err(error) if error.is_damage() => {}
                        credited => credited?,
                    }
                }
            }
        }
        Ok(())
    }

    /// Makes a commit the changer of the nodes that it updated, each up to its next frontier.
    fn credit(&mut self, tracker: &mut Tracker, trail: Trail, changer: &[u8]) -> Result<()> {
        tracker.walk_back(trail, |record| {
            let Some(key) = record.raw.entry.body.key().filter(|_| self.may_concern(record)) else {
                return Ok(true);
            };
            let low = pack([hash(key), trail.last.get() + 1]);
            let later = Span { low, high: pack([hash(key), u64::MAX, 0]) };
            if let Some(place) = self.changers.edge(later, Direction::Forward)? {
                self.changers.put(&place, Some(changer))?;
            }
            Ok(true)
        })
    }
}

fn encode(commit: Address, changer: &Changer) -> Vec<u8> {
    let time = changer.time.unix_micros() as u64;
    let mut out = pack([commit.get(), changer.transaction.get(), time, changer.connection.get()]);
    if let Some(Who { process, user, label }) = &changer.who {
        put_varint(&mut out, (*process).into());
        [user, label].iter().for_each(|text| put_bytes(&mut out, text.as_bytes()));
    }
    out
}

fn decode(bytes: &[u8]) -> Option<(Address, Changer)> {
    let ([commit, transaction, time, connection], rest) = unpack(bytes);
    let mut fields = Fields::new(rest);
    let mut who = || {
        let process = fields.varint()?.try_into().ok()?;
        Some(Who { process, user: fields.text()?.into(), label: fields.text()?.into() })
    };
    let (time, connection) =
        (Timestamp::from_unix_micros(time as i64), ConnectionId::new(connection));
    let changer = Changer { transaction: Address::new(transaction), time, connection, who: who() };
    (!bytes.is_empty()).then_some((Address::new(commit), changer))
}
