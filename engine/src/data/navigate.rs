//! Moving about the hierarchy. Each move is a search for the first or last key of a span, so it is
//! the same for the live tree, a snapshot and private globals.

use std::ops::{Bound, RangeBounds};

use tlevel_btree::{AFTER_CHILDREN, BEFORE_CHILDREN, Direction, Span};

use super::error::Result;
use super::key::{Key, common_ancestor_len, global_len, next_boundary};

/// What is at a node: M's `$DATA`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Data {
    /// Whether it has a value.
    pub has_value: bool,
    /// Whether any descendant has one.
    pub has_children: bool,
}

impl Data {
    /// 0, 1, 10 or 11: one for a value and ten for children.
    pub fn code(self) -> u8 {
        u8::from(self.has_value) + 10 * u8::from(self.has_children)
    }
}

/// What a scan reads.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub span: Span,
    /// The smallest subtree that holds all of it.
    pub ancestor: Vec<u8>,
}

impl Region {
    pub fn subtree(key: &Key) -> Result<Self> {
        key.validate()?;
        Ok(Self { span: Span::subtree(key.encoded()), ancestor: key.encoded().to_vec() })
    }

    pub fn range(range: impl RangeBounds<Key>) -> Result<Self> {
        let edge = |bound: Bound<&Key>, after: bool| match bound {
            Bound::Included(key) | Bound::Excluded(key) => {
                key.validate()?;
                let mut bytes = key.encoded().to_vec();
                bytes.extend(after.then_some(BEFORE_CHILDREN));
                Ok::<_, crate::data::error::Error>(Some(bytes))
            }
            Bound::Unbounded => Ok(None),
        };
        let (start, end) = (range.start_bound(), range.end_bound());
        let low = edge(start, matches!(start, Bound::Excluded(_)))?.unwrap_or_default();
        let high = edge(end, matches!(end, Bound::Included(_)))?.unwrap_or(vec![AFTER_CHILDREN]);
        let ancestor = low[..common_ancestor_len(&low, &high)].to_vec();
        Ok(Self { span: Span { low, high }, ancestor })
    }
}

/// Keys in order.
pub(crate) trait Ordered {
    /// The first key of `span` that going in `direction` meets.
    fn edge(&mut self, span: Span, direction: Direction) -> Result<Option<Vec<u8>>>;

    fn data(&mut self, key: &[u8]) -> Result<Data> {
        let first = self.edge(Span::subtree(key), Direction::Forward)?;
        let has_value = first.as_deref() == Some(key);
        let has_children = match has_value {
            true => self.edge(Span::descendants(key), Direction::Forward)?.is_some(),
            false => first.is_some(),
        };
        Ok(Data { has_value, has_children })
    }

    fn step(&mut self, step: Step, from: &[u8], direction: Direction) -> Result<Option<Key>> {
        let within = step.within(from);
        let (low, high) = (Span::descendants(within).low, Span::subtree(within).high);
        let mut span = match (step, direction) {
            (Step::Child, _) => Span { low, high },
            (Step::Sibling, Direction::Forward) => Span { low: Span::subtree(from).high, high },
            (Step::Sibling, Direction::Backward) => Span { low, high: from.to_vec() },
            (Step::Value, Direction::Forward) => Span { low: Span::descendants(from).low, high },
            (Step::Value, Direction::Backward) => {
                Span { low: within.to_vec(), high: from.to_vec() }
            }
        };
        while let Some(found) = self.edge(span.clone(), direction)? {
            let end = match step {
                Step::Value => None,
                _ if within.is_empty() => Some(global_len(&found)),
                _ => next_boundary(&found, within.len()),
            };
            let next = &found[..end.unwrap_or(found.len())];
            if direction == Direction::Backward || next > from {
                return Ok(Some(Key::from_stored(next)));
            }
            // Only a malformed key leads back, and it would keep the caller's loop going for ever.
            span.pass(&found, direction);
        }
        Ok(None)
    }

    fn globals(&mut self) -> Result<Vec<Key>> {
        let (mut globals, mut rest) = (Vec::new(), Span::subtree(&[]));
        while let Some(found) = self.edge(rest.clone(), Direction::Forward)? {
            let global = &found[..global_len(&found)];
            rest.low = Span::subtree(global).high.max(Span::descendants(&found).low);
            globals.push(Key::from_stored(global));
        }
        Ok(globals)
    }
}

/// A move from one node to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Sibling,
    Child,
    /// To the next node of the global that has a value.
    Value,
}

impl Step {
    /// The subtree that the move stays in.
    pub fn within(self, from: &[u8]) -> &[u8] {
        match self {
            Self::Sibling => &from[..crate::data::key::parent_len(from)],
            Self::Child => from,
            Self::Value => &from[..global_len(from)],
        }
    }
}
