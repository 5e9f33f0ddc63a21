//! Reading a snapshot on both sides of damage.

use tlevel_btree::Span;
use tlevel_btree::readable::{Loss, Part};

use super::scan::Scan;
use super::snapshot::Snapshot;
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::navigate::Region;
use crate::data::report::repair::Unreadable;
use crate::remote::Op;

impl Snapshot {
    /// Scans that together give every readable node of `subtree`, or of the database, in order. With them
    /// come the ranges that they pass over. To find those, it first reads all of the pages.
    pub fn scan_around_damage(
        &self,
        subtree: Option<&Key>,
    ) -> Result<(impl Iterator<Item = Scan<'static>> + use<>, Vec<Unreadable>)> {
        let whole = subtree.map_or_else(|| Region::range(..), Region::subtree)?;
        let skipped = self.unreadable(&whole)?;
        let (mut spans, mut low) = (Vec::new(), Some(whole.span.low));
        for Unreadable { after, before, .. } in &skipped {
            let high = after.as_ref().map(|after| Span::node(after.encoded()).high);
            spans.extend(low.zip(high).map(|(low, high)| Span { low, high }));
            low = before.as_ref().map(|before| before.encoded().to_vec());
        }
        spans.extend(low.map(|low| Span { low, high: whole.span.high }));
        let (snapshot, ancestor) = (self.clone(), whole.ancestor);
        let scan =
            move |span| snapshot.scan_region(Ok(Region { span, ancestor: ancestor.clone() }));
        Ok((spans.into_iter().filter(|span| !span.is_empty()).map(scan), skipped))
    }

    pub(super) fn unreadable(&self, region: &Region) -> Result<Vec<Unreadable>> {
        if let Some(link) = self.link() {
            return link.call(Op::Unreadable, region);
        }
        let mut ranges = self.losses(&region.span)?.iter().map(Unreadable::of).collect();
        Unreadable::join_neighbours(&mut ranges);
        Ok(ranges)
    }

    pub(super) fn has_damaged_branch(&self) -> Result<bool> {
        Ok(self.losses(&Span::subtree(&[]))?.iter().any(|loss| loss.part == Part::Branch))
    }

    fn losses(&self, span: &Span) -> Result<Vec<Loss>> {
        let local = self.local_for(span)?;
        let (view, engine) = local.parts()?;
        view.losses(engine, span)
    }
}
