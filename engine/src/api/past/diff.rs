//! The nodes that differ between two snapshots. Their trees share the pages that have not changed,
//! and those are not read.

use std::cmp::Ordering;
use std::fmt;
use std::iter::Peekable;
use std::sync::Arc;
use std::vec;

use tlevel_btree::Span;
use tlevel_btree::tree::Likeness;

use crate::api::database::{Database, Side};
use crate::api::scan::Scan;
use crate::api::snapshot::{Local, Snapshot};
use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::node::Node;
use crate::data::past::{Difference, When};
use crate::remote::{Link, Op};

/// The nodes that differ between two moments, in key order. See [`Database::diff`].
///
/// One that fails gives its error as its last item.
#[must_use = "a diff reads nothing until it is iterated"]
pub struct Diff(Option<Source>);

enum Source {
    Local(Box<Comparison>),
    Remote(Arc<Link>, vec::IntoIter<Difference>),
}

struct Comparison {
    /// What is left of each subtree, last first, with the old and the new tree for it.
    spans: Vec<(Span, [Local; 2])>,
    /// The nodes of a stretch in which the two have different leaves.
    leaves: Option<[Peekable<Scan<'static>>; 2]>,
}

impl Database {
    /// Lists the nodes under `subtrees` whose values differ between `from` and `to`. No subtrees
    /// stand for every global, and no `to` for the present.
    ///
    /// It is refused where [`snapshot_at`](Self::snapshot_at) is. Its time goes with the journal
    /// since the earlier moment, and not with the size of the subtrees.
    ///
    /// ```
    /// # use tlevel::*;
    /// let db = Database::in_memory()?;
    /// let mut conn = db.connect();
    /// conn.set(&key!("Price", 1), 120)?;
    /// let deploy = db.mark("deploy")?;
    /// conn.set(&key!("Price", 1), 1)?;
    ///
    /// let changes = db.diff(&[key!("Price")], &deploy.into(), None)?.collect::<Result<Vec<_>>>()?;
    /// assert_eq!(changes[0].old.as_deref(), Some(&b"120"[..]));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn diff(&self, subtrees: &[Key], from: &When, to: Option<&When>) -> Result<Diff> {
        if let Side::Client(client) = self.side()? {
            let link = client.begin(Op::Diff, &(subtrees, from, to))?;
            return Ok(Diff(Some(Source::Remote(link, Vec::new().into_iter()))));
        }
        let old = self.snapshot_at(from)?;
        let new = to.map_or_else(|| self.snapshot(), |to| self.snapshot_at(to))?;
        let spans = match subtrees {
            [] => vec![Span::subtree(&[])],
            _ => spans_of(&outermost(subtrees)?),
        };
        Diff::between(&old, &new, spans)
    }
}

/// In order, and without those that are inside another.
pub(super) fn outermost(subtrees: &[Key]) -> Result<Vec<Key>> {
    subtrees.iter().try_for_each(Key::validate)?;
    let mut subtrees = subtrees.to_vec();
    subtrees.sort();
    subtrees.dedup_by(|later, earlier| earlier.contains(later));
    Ok(subtrees)
}

pub(super) fn spans_of(subtrees: &[Key]) -> Vec<Span> {
    subtrees.iter().map(|top| Span::subtree(top.encoded())).collect()
}

impl Diff {
    /// The snapshots must be the owner's. Any refusal comes now, and not half way.
    pub(super) fn between(old: &Snapshot, new: &Snapshot, spans: Vec<Span>) -> Result<Self> {
        let with_trees = |span: Span| {
            let trees = [old.local_for(&span)?, new.local_for(&span)?];
            Ok((span, trees))
        };
        let spans = spans.into_iter().rev().map(with_trees).collect::<Result<_>>()?;
        Ok(Self(Some(Source::Local(Box::new(Comparison { spans, leaves: None })))))
    }
}

impl Comparison {
    fn next(&mut self) -> Result<Option<Difference>> {
        loop {
            if let Some(difference) = self.leaves.as_mut().map(next_among).transpose()?.flatten() {
                return Ok(Some(difference));
            }
            self.leaves = None;
            let Some((rest, [old, new])) = self.spans.last_mut() else { return Ok(None) };
            let Likeness { is_same, until } = old.compare(new, rest)?;
            let low = std::mem::replace(&mut rest.low, until.clone());
            if !is_same {
                let scan = |tree: &Local| {
                    tree.clone().scan(Ok(Span { low: low.clone(), high: until.clone() })).peekable()
                };
                self.leaves = Some([scan(old), scan(new)]);
            }
            if rest.is_empty() {
                self.spans.pop();
            }
        }
    }
}

fn next_among([old, new]: &mut [Peekable<Scan<'static>>; 2]) -> Result<Option<Difference>> {
    loop {
        let order = match (old.peek(), new.peek()) {
            (None, None) => return Ok(None),
            (Some(Ok(old)), Some(Ok(new))) => old.key.cmp(&new.key),
            (Some(Err(_)), _) | (Some(_), None) => Ordering::Less,
            (_, Some(_)) => Ordering::Greater,
        };
        let (old, new) = (
            old.next_if(|_| order.is_le()).transpose()?,
            new.next_if(|_| order.is_ge()).transpose()?,
        );
        match (old, new) {
            (Some(old), Some(new)) if old.value == new.value => {}
            (Some(Node { key, value }), new) => {
                return Ok(Some(Difference { key, old: Some(value), new: new.map(|it| it.value) }));
            }
            (None, new) => {
                return Ok(new.map(|it| Difference {
                    key: it.key,
                    old: None,
                    new: Some(it.value),
                }));
            }
        }
    }
}

impl Iterator for Diff {
    type Item = Result<Difference>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = match self.0.as_mut()? {
            Source::Local(comparison) => comparison.next(),
            Source::Remote(_, fetched) if fetched.len() > 0 => Ok(fetched.next()),
            Source::Remote(link, fetched) => {
                link.call(Op::Differences, &()).map(|batch: Vec<_>| {
                    *fetched = batch.into_iter();
                    fetched.next()
                })
            }
        };
        if !matches!(next, Ok(Some(_))) {
            self.0 = None;
        }
        next.transpose()
    }
}

impl fmt::Debug for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Diff").finish_non_exhaustive()
    }
}
