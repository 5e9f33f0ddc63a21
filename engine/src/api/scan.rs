//! Iterating over nodes.

use std::collections::VecDeque;
use std::fmt;

use tlevel_btree::{Direction, Span};
use tlevel_disk::fork::Birthplace;

use crate::data::error::Result;
use crate::data::key::Key;
use crate::data::node::Node;
use crate::running::leaf_scan::{LeafScan, Leaves};

/// Fetches the next few nodes of a span. None means that there are no more.
pub(crate) type Fetch<'a> = Box<dyn FnMut(&Span, Direction) -> Result<Vec<Node>> + Send + 'a>;

/// The nodes of a subtree or a range that have values, in key order, from either end.
///
/// A scan that fails gives its error as its last item, so it never looks complete.
///
/// ```
/// # use tlevel::key;
/// # let dir = tempfile::tempdir()?;
/// # let db = tlevel::Database::open(dir.path().join("shop.db"))?;
/// let mut conn = db.connect();
/// conn.set(&key!("Stock", 10), "nails")?;
/// conn.set(&key!("Stock", 9), "screws")?;
/// let last = conn.scan(&key!("Stock")).next_back().transpose()?;
/// assert_eq!(last.map(|node| node.key), Some(key!("Stock", 10)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a scan reads nothing until it is iterated"]
pub struct Scan<'a> {
    source: Source<'a>,
    birthplace: Birthplace,
    /// Whether the iterator has given an error. To repeat it would keep `count` from returning.
    failed: bool,
}

enum Source<'a> {
    Leaves(LeafScan, Box<dyn Leaves + Send + 'a>),
    Batches(Box<Batches<'a>>),
    Failed(crate::data::error::Error),
}

struct Batches<'a> {
    fetch: Fetch<'a>,
    /// What has not been fetched.
    rest: Span,
    /// What has been fetched from each end, in key order.
    front: VecDeque<Node>,
    back: VecDeque<Node>,
    current: Option<Node>,
    failure: Option<crate::data::error::Error>,
}

impl Batches<'_> {
    fn take(&mut self, direction: Direction) -> Result<Option<Node>> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let near = if direction == Direction::Forward { &mut self.front } else { &mut self.back };
        if near.is_empty() && !self.rest.is_empty() {
            let fetched = (self.fetch)(&self.rest, direction);
            let mut nodes = fetched.inspect_err(|error| self.failure = Some(error.clone()))?;
            match nodes.last() {
                Some(last) => self.rest.pass(last.key.encoded(), direction),
                None => self.rest.high.clear(),
            }
            if direction == Direction::Backward {
                nodes.reverse();
            }
            *near = nodes.into();
        }
        Ok(match direction {
            Direction::Forward => self.front.pop_front().or_else(|| self.back.pop_front()),
            Direction::Backward => self.back.pop_back().or_else(|| self.front.pop_back()),
        })
    }
}

impl<'a> Scan<'a> {
    #[inline]
    pub(crate) fn leaves(source: Result<(Span, Box<dyn Leaves + Send + 'a>)>) -> Self {
        let source = source
            .map_or_else(Source::Failed, |(span, tree)| Source::Leaves(LeafScan::new(span), tree));
        Self { source, birthplace: Birthplace::here(), failed: false }
    }

    pub(crate) fn batches(source: Result<(Span, Fetch<'a>)>) -> Self {
        let source = source.map_or_else(Source::Failed, |(rest, fetch)| {
            let (front, back) = Default::default();
            let batches = Batches { fetch, rest, front, back, current: None, failure: None };
            Source::Batches(Box::new(batches))
        });
        Self { source, birthplace: Birthplace::here(), failed: false }
    }

    /// The next node, without the allocation that [`Iterator::next`] makes for it.
    #[inline]
    pub fn next_borrowed(&mut self) -> Result<Option<(&Key, &[u8])>> {
        self.take_borrowed(Direction::Forward)
    }

    #[inline(always)]
    pub(crate) fn take_borrowed(&mut self, direction: Direction) -> Result<Option<(&Key, &[u8])>> {
        match &mut self.source {
            _ if self.birthplace.is_left() => Err(crate::data::error::Error::Forked),
            Source::Leaves(scan, tree) => scan.take(&mut **tree, direction),
            Source::Batches(batches) => {
                batches.current = batches.take(direction)?;
                Ok(batches.current.as_ref().map(|node| (&node.key, &node.value[..])))
            }
            Source::Failed(error) => Err(error.clone()),
        }
    }

    #[inline]
    fn item(&mut self, direction: Direction) -> Option<Result<Node>> {
        let owned = |(key, value): (&Key, &[u8])| Node { key: key.clone(), value: value.to_vec() };
        let item = match &mut self.source {
            _ if self.failed => return None,
            _ if self.birthplace.is_left() => Err(crate::data::error::Error::Forked),
            Source::Leaves(scan, tree) => {
                scan.take(&mut **tree, direction).map(|node| node.map(owned))
            }
            Source::Batches(batches) => batches.take(direction),
            Source::Failed(error) => Err(error.clone()),
        };
        self.failed = item.is_err();
        item.transpose()
    }
}

impl Iterator for Scan<'_> {
    type Item = Result<Node>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.item(Direction::Forward)
    }
}

impl DoubleEndedIterator for Scan<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.item(Direction::Backward)
    }
}

impl fmt::Debug for Scan<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").finish_non_exhaustive()
    }
}
