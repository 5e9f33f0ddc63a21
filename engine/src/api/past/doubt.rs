//! The globals that the journal cannot take back to a moment, since they were updated without it.

use std::collections::BTreeMap;

use tlevel_btree::Span;
use tlevel_journal::Address;

use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::past::{Moment, PastObstacle, When};
use crate::history::{Filter, GapCause, Item, Journal, Kind};
use crate::running::view::Present;

/// Each with the first moment at which it is known. `None` for one that an open transaction has
/// updated. The empty key stands for every global.
pub(super) struct Doubts(BTreeMap<Vec<u8>, Option<Moment>>);

impl Doubts {
    /// `when` has been found to be at `address`.
    pub fn find(
        journal: &Journal,
        present: &Present,
        when: &When,
        address: Address,
    ) -> Result<Self> {
        // A marker or a time lies between what came before its record and that record.
        let is_before = |end: &Moment| match when {
            When::Address(_) => address < end.address,
            When::Mark(_) => address.get() + 1 < end.address.get(),
            When::Time(time) => address.get() + 1 < end.address.get() || *time < end.time,
        };
        let mut stretches = present.stretches.clone();
        let unrecorded_before = stretches.unrecorded_before;
        if address < unrecorded_before.address {
            for global in ever_unjournaled(journal, unrecorded_before.address)? {
                stretches.note(&global, unrecorded_before);
            }
        }
        let ended = stretches.ends.into_iter().filter(|(_, end)| is_before(end));
        let open = present.open.iter().flat_map(|open| &open.in_doubt);
        let ended = ended.map(|(global, end)| (global, Some(end)));
        Ok(Self(ended.chain(open.map(|global| (global.clone(), None))).collect()))
    }

    pub fn check(&self, span: &Span, when: &When) -> Result<()> {
        let met = self.0.iter().filter(|(global, _)| Span::subtree(global).overlaps(span));
        let Some((global, _)) = met.clone().next_back() else { return Ok(()) };
        let obstacle = match &global[..] {
            [] => PastObstacle::MaybeNotJournaled,
            global => PastObstacle::NotJournaled(Key::from_stored(global)),
        };
        let later = |known: Moment, (_, end): (_, &Option<Moment>)| Some(known.or_later((*end)?));
        Err(obstacle.of(when, met.into_iter().try_fold(Moment::default(), later)))
    }
}

/// Where no ends were recorded, any stretch that began before `end` may have lasted until then.
fn ever_unjournaled(journal: &Journal, end: Address) -> Result<Vec<Vec<u8>>> {
    let every_global = vec![Vec::new()];
    // A restored or a salvaged database has a first file too, and no stretch goes on into that.
    if journal.oldest_header()?.is_none_or(|oldest| oldest.predecessor_salt != 0) {
        return Ok(every_global);
    }
    let mut reader = journal.select(&Filter::new().kind(Kind::NotJournaled).to(end))?;
    let mut globals = std::collections::BTreeSet::new();
    while let Some(item) = reader.next_item()? {
        match item {
            Item::Record(record) => globals.extend(record.raw.entry.body.key().map(Vec::from)),
            Item::Gap(gap) if matches!(gap.cause, GapCause::Salvaged(_)) => {}
            Item::Gap(_) => return Ok(every_global),
        }
    }
    Ok(Vec::from_iter(globals))
}
