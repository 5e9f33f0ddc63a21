//! What damage hides, and what a repair did about it.

use std::fmt;
use std::path::PathBuf;

use tlevel_btree::readable::{Loss, Part};
use tlevel_disk::Damage;

use super::recovery::RecoveryReport;
use crate::data::key::Key;

/// A range of keys whose nodes cannot be read, or not all of them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unreadable {
    /// The last readable node before them, if there is one.
    pub after: Option<Key>,
    /// The first readable node after them, if there is one.
    pub before: Option<Key>,
    /// The subtree that they are all in, if that is known. For a damaged big value it is its node.
    pub within: Option<Key>,
    /// The damage that hides them.
    pub damage: Damage,
}

impl Unreadable {
    pub(crate) fn of(loss: &Loss) -> Self {
        let key = |key: &Option<Vec<u8>>| key.as_deref().map(Key::from_stored);
        let within =
            matches!(loss.part, Part::Value { .. }).then(|| Key::from_stored(&loss.span.low));
        Self {
            after: key(&loss.after),
            before: key(&loss.before),
            within,
            damage: loss.damage.clone(),
        }
    }

    /// Makes one of those that no readable node parts, and keeps the first damage.
    pub(crate) fn join_neighbours(ranges: &mut Vec<Self>) {
        ranges.dedup_by(|next, it| {
            (&next.after, &next.before, &next.within) == (&it.after, &it.before, &it.within)
        });
    }

    /// Whether a node with this key would be among them.
    pub fn contains(&self, key: &Key) -> bool {
        self.after.as_ref().is_none_or(|after| after < key)
            && self.before.as_ref().is_none_or(|before| key < before)
            && self.within.as_ref().is_none_or(|top| top.contains(key))
    }

    /// Whether any of them can be in this subtree.
    pub fn touches(&self, subtree: &Key) -> bool {
        self.after.as_ref().is_none_or(|after| after < subtree || subtree.contains(after))
            && self.before.as_ref().is_none_or(|before| subtree < before)
            && self.within.as_ref().is_none_or(|top| top.contains(subtree) || subtree.contains(top))
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.within {
            Some(top) => write!(f, "{top}, "),
            None => f.write_str("the nodes "),
        }?;
        match (&self.after, &self.before) {
            (Some(after), Some(before)) => write!(f, "after {after} and before {before}"),
            (Some(after), None) => write!(f, "after {after}"),
            (None, Some(before)) => write!(f, "before {before}"),
            (None, None) => f.write_str("from first to last"),
        }
    }
}

/// Options for [`Options::repair`](crate::Options::repair).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct RepairOptions {
    pub(crate) backup: Option<PathBuf>,
    pub(crate) accept_loss: bool,
    pub(crate) dry_run: bool,
}

impl RepairOptions {
    /// Uses the journal alone, and refuses to lose anything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the damaged ranges from this backup, and from the journal since.
    pub fn backup(self, path: impl Into<PathBuf>) -> Self {
        Self { backup: Some(path.into()), ..self }
    }

    /// Drops the ranges that nothing can supply. The journal gets a gap there, which followers see.
    pub fn accept_loss(self, accept_loss: bool) -> Self {
        Self { accept_loss, ..self }
    }

    /// Gives the same ranges or the same refusal, and changes nothing.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }
}

/// What [`Options::repair`](crate::Options::repair) found and did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairReport {
    /// The first thousand problems of the old file. If there are none, nothing was changed.
    pub problems: Vec<Damage>,
    /// The ranges that were rebuilt, other than the parts of them that are in `lost`.
    pub rebuilt: Vec<Unreadable>,
    /// The ranges that nothing could supply.
    pub lost: Vec<Unreadable>,
    /// Where the old data file is now.
    pub kept: Option<PathBuf>,
    /// The nodes of the repaired database. `None` if nothing was changed.
    pub nodes: Option<u64>,
    /// The recovery that was part of it, if the database had not been closed.
    pub recovery: Option<RecoveryReport>,
}

/// A repair would lose nodes. It has changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot repair without loss: {reason}")]
#[non_exhaustive]
pub struct CannotRepair {
    /// The ranges that nothing can supply.
    pub ranges: Vec<Unreadable>,
    /// Why not, in words.
    pub reason: String,
}
