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
    /// The nonces of the bases that those entries name.
    pub pending_bases: Vec<u64>,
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

    /// Whether the archive's journal and its base, as of `head`, are this database's own. A copy with the
    /// same journal can differ in its unjournaled updates, which only a base carries.
    pub fn knows(&self, head: &Head) -> bool {
        (self.tip == Some(head.tip) || self.pending.contains(&head.tip))
            && self.new_base_in(head).is_none_or(|nonce| self.pending_bases.contains(&nonce))
    }

    fn new_base_in(&self, head: &Head) -> Option<u64> {
        head.base.filter(|_| head.base != self.base).map(|base| base.nonce)
    }

    /// Notes an entry that is about to be sent.
    pub fn expect(&mut self, head: &Head) {
        if self.tip != Some(head.tip) {
            add_pending(&mut self.pending, head.tip);
        }
        if let Some(nonce) = self.new_base_in(head) {
            add_pending(&mut self.pending_bases, nonce);
        }
    }

    pub fn move_to(&mut self, head: &Head) {
        // Until a later slot is filled, what was sent for it can still arrive.
        if self.tip != Some(head.tip) {
            self.pending.clear();
        }
        if self.base != head.base {
            self.pending_bases.clear();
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
        put_numbers(&mut out, [self.pending_bases.len() as u64]);
        self.pending_bases.iter().for_each(|nonce| put_numbers(&mut out, [*nonce]));
        out
    }

    fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let (is_adrift, has_tip) = (fields.byte()? != 0, fields.byte()? != 0);
        let (archive, entry, count) = (fields.u64()?, take_count(fields)?, fields.u64()?);
        let (hash, base) = (fields.array()?, BaseName::decode(fields)?);
        let tip = if has_tip { Some(Tip::decode(fields)?) } else { None };
        let pending = (0..count).map(|_| Tip::decode(fields)).collect::<Option<_>>()?;
        let pending_bases = (0..fields.u64()?).map(|_| fields.u64()).collect::<Option<_>>()?;
        Some(Self { archive, entry, hash, tip, pending, pending_bases, base, is_adrift })
    }
}

fn add_pending<T: PartialEq>(pending: &mut Vec<T>, item: T) {
    if !pending.contains(&item) {
        pending.drain(..(pending.len() + 1).saturating_sub(MOST_PENDING));
        pending.push(item);
    }
}
