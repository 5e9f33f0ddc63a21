//! One pass through the journal, for the commits that are chosen and the undos that came after them.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use tlevel_btree::scratch::ScratchMap;
use tlevel_journal::{Address, Body, ConnectionId, Timestamp};

use super::Gauge;
use crate::api::undo::find::Target;
use crate::api::undo::list::{AddressMap, Rows, SMALL_MAP_BYTES, Targets, pack};
use crate::api::undo::marks;
use crate::data::error::Result;
use crate::data::past::When;
use crate::data::report::undo::UndoObstacle;
use crate::data::undo::UndoChoice;
use crate::history::roster::Roster;
use crate::history::trail::Trail;
use crate::history::{GapCause, Item, Journal, Kind, Record};

/// The undos that have committed, oldest first.
pub(in crate::api::undo) struct Undos {
    /// The two ends of each, and how many marks it has.
    list: Rows<3>,
    /// By the undo's id and a count.
    marks: ScratchMap,
    /// Of the transactions under way that have marks: how many, and the oldest id in them.
    marking: HashMap<Address, (u64, Address)>,
    /// The connections whose labels name a transaction.
    labelled: HashMap<ConnectionId, Address>,
}

impl Default for Undos {
    fn default() -> Self {
        let (list, marking, labelled) = Default::default();
        Self { list, marks: ScratchMap::new(SMALL_MAP_BYTES), marking, labelled }
    }
}

impl Undos {
    pub fn len(&self) -> u64 {
        self.list.len()
    }

    pub fn trail(&mut self, index: u64) -> Result<Trail> {
        let [first, last, _] = self.list.get(index)?.map(Address::new);
        Ok(Trail { first, last })
    }

    /// Notes in `undone` all that this one took back.
    pub fn spell_out(&mut self, index: u64, undone: &mut AddressMap) -> Result<()> {
        let [undo, _, count] = self.list.get(index)?;
        for number in 0..count {
            let text = self.marks.get(&pack([undo, number]))?.unwrap_or_default();
            let text = String::from_utf8_lossy(text);
            marks::ids_in_mark(&text).try_for_each(|id| undone.insert(id, Address::new(undo)))?;
        }
        Ok(())
    }

    fn add_mark(&mut self, undo: Address, text: &str) -> Result<()> {
        let Some(oldest) = marks::ids_in_mark(text).min() else { return Ok(()) };
        let (count, known) = self.marking.entry(undo).or_insert((0, oldest));
        self.marks.put(&pack([undo.get(), *count]), Some(text.as_bytes()))?;
        (*count, *known) = (*count + 1, oldest.min(*known));
        Ok(())
    }

    /// If the record commits an undo, the oldest id that it took back.
    #[inline]
    fn observe(&mut self, record: &Record<'_>) -> Result<Option<Address>> {
        match (record.raw.entry.body, record.transaction()) {
            (Body::Connection { label, .. }, _) => match marks::id_in_label(label) {
                Some(id) => drop(self.labelled.insert(record.connection(), id)),
                None => drop(self.labelled.remove(&record.connection())),
            },
            (Body::Mark(text), Some(undo)) => self.add_mark(undo, text)?,
            _ if self.marking.is_empty() && self.labelled.is_empty() => {}
            (Body::Commit, Some(undo)) => {
                if let Some(id) = self.labelled.remove(&record.connection()) {
                    self.add_mark(undo, &marks::mark_of(id))?;
                }
                if let Some((count, oldest)) = self.marking.remove(&undo) {
                    self.list.push([undo.get(), record.address().get(), count])?;
                    return Ok(Some(oldest));
                }
            }
            (_, Some(undo)) if record.ends_transaction() => drop(self.marking.remove(&undo)),
            _ => {}
        }
        Ok(None)
    }
}

/// A choice, with its moments found.
pub(super) struct Chooser<'a> {
    choice: &'a UndoChoice,
    ids: &'a BTreeSet<Address>,
    /// The ids that have not been met.
    pub unmet: BTreeSet<Address>,
    commits: Range<Address>,
    roster: Roster,
    /// Oldest first.
    pub chosen: Targets,
    /// Those of them that began before `commits`.
    early: BTreeSet<Address>,
    pub idle: Idle,
}

/// The parts of a choice that have chosen nothing, and so may be mistyped.
pub(super) struct Idle {
    ids: BTreeSet<Address>,
    connections: Vec<ConnectionId>,
    labels: Vec<String>,
}

impl Idle {
    pub fn warn(&self) {
        self.ids
            .iter()
            .for_each(|id| log::warn!("{id} is left out: it does not fit the rest of the choice"));
        self.connections.iter().for_each(|id| log::warn!("nothing of connection {id} fits"));
        self.labels.iter().for_each(|label| log::warn!("nothing with the label {label:?} fits"));
    }
}

impl<'a> Chooser<'a> {
    pub fn new(
        choice: &'a UndoChoice,
        ids: &'a BTreeSet<Address>,
        commits: Range<Address>,
        roster: Roster,
    ) -> Self {
        let (connections, labels) = (choice.connections.clone(), choice.labels.clone());
        let idle = Idle { ids: ids.clone(), connections, labels };
        let (chosen, early) = Default::default();
        Self { choice, ids, unmet: ids.clone(), commits, roster, chosen, early, idle }
    }

    /// `undone` is the oldest transaction that the record's own took back.
    #[inline]
    fn consider(&mut self, record: &Record<'_>, undone: Option<Address>) -> Result<()> {
        let UndoChoice { connections, labels, until, .. } = self.choice;
        if !labels.is_empty() {
            self.roster.observe(record);
        }
        // A ROLLFAIL leaves updates behind too.
        if !record.takes_effect() && record.kind() != Kind::RollFail {
            return Ok(());
        }
        let (last, time) = (record.address(), record.time());
        let first = record.transaction().unwrap_or(last);
        self.unmet.remove(&first);
        let is_by_time = self.ids.is_empty() && connections.is_empty() && labels.is_empty();
        let is_late = |until: Timestamp| time > until;
        let is_within = |id: Address| id >= self.commits.start || self.early.contains(&id);
        let fits = self.commits.contains(&last)
            && !matches!(until, Some(When::Time(until)) if is_late(*until))
            && (self.ids.is_empty() || self.ids.contains(&first))
            && (connections.is_empty() || connections.contains(&record.connection()))
            && !(is_by_time && undone.is_some_and(is_within));
        if !fits {
            return Ok(());
        }
        if !labels.is_empty() {
            let who = self.roster.look_up(record.connection())?;
            let Some(who) = who.filter(|it| labels.contains(&it.label)) else { return Ok(()) };
            self.idle.labels.retain(|label| *label != who.label);
        }
        self.idle.connections.retain(|id| *id != record.connection());
        self.idle.ids.remove(&first);
        if first < self.commits.start {
            self.early.insert(first);
        }
        self.chosen.push(&Target { trail: Trail { first, last }, time, ascends: false })
    }
}

/// Reads a stretch of a journal, and gives the address after its last record. A gap before
/// `whole_until` is an error.
pub(super) fn survey(
    journal: &Journal,
    stretch: Range<Address>,
    whole_until: Address,
    undos: &mut Undos,
    mut chooser: Option<&mut Chooser<'_>>,
    gauge: &Gauge,
) -> Result<Address> {
    let mut reader = journal.read_from(stretch.start)?;
    if stretch.start < whole_until
        && let Some(oldest) = journal.purged_past(stretch.start)?
    {
        return Err(UndoObstacle::Purged(oldest).of(Address::default()));
    }
    loop {
        reader.pass_unwanted(|record| !record.is_update() || record.transaction().is_none());
        let Some(item) = reader.next_item()?.filter(|item| item.address() < stretch.end) else {
            return Ok(reader.position().clamp(stretch.start, stretch.end));
        };
        gauge.reach(item.address());
        match item {
            Item::Record(record) => {
                let undone = undos.observe(&record)?;
                chooser.iter_mut().try_for_each(|chooser| chooser.consider(&record, undone))?;
            }
            Item::Gap(gap) if gap.start >= whole_until => {}
            Item::Gap(gap) if gap.cause == GapCause::Purged => {
                return Err(UndoObstacle::Purged(journal.start()?).of(Address::default()));
            }
            Item::Gap(gap) => return Err(gap.into_damage(journal).into()),
        }
    }
}
