//! A database's place in its archive, as its note keeps it.

use tlevel::shipping::Note;
use tlevel_disk::codec::Fields;

use crate::error::{ErrorKind, Result};
use crate::format::{BaseName, Hash, Head, Tip, put_numbers, take_count};

/// Each start that ends before its first entry is confirmed adds one.
const MOST_PENDING: usize = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct Bookmark {
    pub archive: u64,
    /// The last entry that a primary has seen, or that a standby has wholly applied.
    pub entry: u64,
    pub hash: Hash,
    /// `None` until a primary has seen its archive exist.
    pub tip: Option<Tip>,
    /// Those of the entries that may have been created since. A request that timed out can land at any time.
    pub pending: Vec<Tip>,
    /// The newest base of this database's own history.
    pub base: Option<BaseName>,
    /// Whether it was promoted short of the tip, so that it must begin with a gap.
    pub is_adrift: bool,
}

impl Bookmark {
    pub fn of(note: &Note) -> Result<Self> {
        let unreadable =
            || ErrorKind::Damaged.error("the database's file archive.state is unreadable");
        Self::decode(&mut Fields::new(&note.bookmark)).ok_or_else(unreadable)
    }

    /// Whether the archive's journal, as of `head`, is this database's own.
    pub fn knows(&self, head: &Head) -> bool {
        self.tip == Some(head.tip) || self.pending.contains(&head.tip)
    }

    pub fn expect(&mut self, tip: Tip) {
        if !self.pending.contains(&tip) {
            self.pending.drain(..(self.pending.len() + 1).saturating_sub(MOST_PENDING));
            self.pending.push(tip);
        }
    }

    pub fn move_to(&mut self, head: &Head) {
        // Until a later slot is filled, what was sent for it can still arrive.
        if self.tip != Some(head.tip) {
            self.pending.clear();
        }
        (self.archive, self.entry, self.hash) = (head.archive, head.number, head.hash);
        (self.tip, self.base) = (Some(head.tip), head.base);
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = vec![self.is_adrift.into(), self.tip.is_some().into()];
        put_numbers(&mut out, [self.archive, self.entry, self.pending.len() as u64]);
        out.extend(self.hash);
        BaseName::encode(self.base, &mut out);
        self.tip.iter().chain(&self.pending).for_each(|tip| tip.encode(&mut out));
        out
    }

    fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let (is_adrift, has_tip) = (fields.byte()? != 0, fields.byte()? != 0);
        let (archive, entry, count) = (fields.u64()?, take_count(fields)?, fields.u64()?);
        let (hash, base) = (fields.array()?, BaseName::decode(fields)?);
        let tip = if has_tip { Some(Tip::decode(fields)?) } else { None };
        let pending = (0..count).map(|_| Tip::decode(fields)).collect::<Option<_>>()?;
        Some(Self { archive, entry, hash, tip, pending, base, is_adrift })
    }
}
