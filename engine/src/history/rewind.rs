//! Taking a copy of the tree back to an earlier address.
//!
//! Every record since is reversed, whatever became of it. That gives the tree as it stood then, and
//! the transactions that were open then are undone as a recovery would undo them.

use std::collections::BTreeMap;
use std::ops::Range;

use tlevel_btree::Span;
use tlevel_disk::Damage;
use tlevel_journal::{Address, Body, Lookup};
use tlevel_recovery::{Compensation, Effect, Store, Walk, undo};

use super::{GapCause, Item, Journal, Record};
use crate::data::error::{Error, Result};
use crate::data::past::PastObstacle;
use crate::running::gather::Batch;
use crate::running::replay::accepts;
use crate::running::view::{Branch, Present};

/// If the reversals take more memory than this, their stretches are read a second time, last first.
const BATCH_BYTES: usize = if cfg!(test) { 1 << 10 } else { 8 << 20 };

/// Why a rewind failed.
pub(crate) enum Hitch {
    Journal(PastObstacle),
    Other(Error),
}

impl From<Error> for Hitch {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<tlevel_journal::Error> for Hitch {
    fn from(error: tlevel_journal::Error) -> Self {
        match error {
            tlevel_journal::Error::Damaged(damage) => Self::Journal(PastObstacle::Damaged(damage)),
            other => Self::Other(other.into()),
        }
    }
}

/// A transaction that was open at the moment.
struct Straddler {
    /// The newest of its earlier records that is left to undo.
    next: Address,
    /// Whether `next` is from a compensation, and so lies before the update that it took back.
    is_too_early: bool,
}

pub(crate) struct Rewind<'a, 'b> {
    pub journal: &'a Journal,
    pub present: &'a Present,
    /// Only these keys are taken back.
    pub span: &'a Span,
    pub branch: &'a mut Branch<'b>,
}

#[inline]
fn holds(span: &Span, key: &[u8]) -> bool {
    &span.low[..] <= key && key < &span.high[..]
}

impl Rewind<'_, '_> {
    pub fn back_to(mut self, moment: Address) -> Result<(), Hitch> {
        let (mut batch, mut starts) = (Batch::default(), vec![moment]);
        let mut straddlers = BTreeMap::new();
        self.read(moment..self.present.records_end, moment, |record, reversal| {
            if let Some(id) = record.transaction().filter(|id| *id < moment) {
                straddlers.entry(id).or_insert_with(|| Straddler {
                    next: record.raw.entry.previous.unwrap_or(id),
                    is_too_early: record.is_compensation(),
                });
            }
            if let Some((key, effect)) = reversal {
                if batch.memory() >= BATCH_BYTES {
                    batch.clear();
                    starts.push(record.address());
                }
                batch.push(key, effect);
            }
        })?;
        for open in self.present.open.iter().filter(|open| open.id < moment) {
            straddlers.entry(open.id).or_insert(Straddler { next: open.last, is_too_early: false });
        }
        if let Some(oldest) = straddlers.keys().next()
            && self.journal.purged_past(*oldest)?.is_some()
        {
            return Err(Hitch::Journal(PastObstacle::Purged));
        }
        // Writers that overlap can only be undone in the order of their updates.
        let start = straddlers.values().filter(|it| it.is_too_early).map(|it| it.next).min();
        self.read(start.unwrap_or(moment)..moment, moment, |record, _| {
            if let Some(straddler) = record.transaction().and_then(|id| straddlers.get_mut(&id)) {
                straddler.next = straddler.next.max(record.address());
            }
        })?;
        self.branch.apply_backwards(&mut batch)?;
        for stretch in starts.windows(2).rev() {
            self.read(stretch[0]..stretch[1], Address::default(), |_, reversal| {
                reversal.into_iter().for_each(|(key, effect)| batch.push(key, effect));
            })?;
            self.branch.apply_backwards(&mut batch)?;
        }
        self.undo_straddlers(&straddlers)
    }

    /// Visits the updates of the span, with their reversals, and the records of the transactions that
    /// began before `begun_before`.
    fn read(
        &self,
        stretch: Range<Address>,
        begun_before: Address,
        mut visit: impl FnMut(&Record<'_>, Option<(&[u8], Effect<'_>)>),
    ) -> Result<(), Hitch> {
        if stretch.is_empty() {
            return Ok(());
        }
        let damaged = |problem| {
            Hitch::Journal(PastObstacle::Damaged(Damage::new(self.journal.directory(), 0, problem)))
        };
        let is_in_span = |body: &Body<'_>| body.key().is_some_and(|key| holds(self.span, key));
        let mut reader = self.journal.read_from(stretch.start)?;
        loop {
            reader.pass_unwanted(|record| {
                let entry = &record.raw.entry;
                is_in_span(&entry.body) || entry.transaction.is_some_and(|id| id < begun_before)
            });
            if reader.position() >= stretch.end {
                return Ok(());
            }
            let record = match reader.next_item()? {
                Some(item) if item.address() >= stretch.end => return Ok(()),
                Some(Item::Record(record)) => record,
                Some(Item::Gap(gap)) => {
                    return Err(Hitch::Journal(match gap.cause {
                        GapCause::Damaged(damage) => PastObstacle::Damaged(damage),
                        _ => PastObstacle::Purged,
                    }));
                }
                None => break,
            };
            let body = &record.raw.entry.body;
            let reversal = Effect::reverse_of(body).filter(|_| is_in_span(body));
            if reversal.is_some_and(|(key, effect)| !accepts(key, &effect)) {
                return Err(damaged("it holds an impossible update"));
            }
            visit(&record, reversal);
        }
        if reader.position() >= stretch.end {
            Ok(())
        } else {
            Err(damaged("its last records are unreadable"))
        }
    }

    fn undo_straddlers(&mut self, straddlers: &BTreeMap<Address, Straddler>) -> Result<(), Hitch> {
        let Some(oldest) = straddlers.keys().next() else { return Ok(()) };
        let files = self.journal.readable_files_from(*oldest)?;
        let mut lookup = Lookup::new(self.journal.directory.clone(), files.into());
        let walks = straddlers.iter().map(|(id, straddler)| Walk::back_from(*id, straddler.next));
        undo(&mut lookup, walks, self)
    }
}

impl Store for Rewind<'_, '_> {
    type Error = Hitch;

    fn apply(
        &mut self,
        key: &[u8],
        effect: Effect<'_>,
        _: Option<Compensation>,
    ) -> Result<(), Hitch> {
        if holds(self.span, key) {
            self.branch.apply(key, effect)?;
        }
        Ok(())
    }
}
