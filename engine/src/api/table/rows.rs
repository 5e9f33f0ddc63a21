//! Iterating over rows.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Bound;

use tlevel_btree::{AFTER_CHILDREN, Direction, Span};

use super::index::Follow;
use super::source::Source;
use super::{bad_key, bad_row, decode_key, decode_row, read_key};
use crate::api::scan::Scan;
use crate::data::error::{Error, Result};
use crate::data::key::{Key, common_ancestor_len};
use crate::data::navigate::Region;
use crate::data::table::arguments::{AsKey, KeyPrefix, KeyRange, PrefixEnd};
use crate::data::table::encoding::Encoding;
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;
use crate::data::table::name::Name;

/// Some rows of a table, each with its key. `rev` gives them backwards, and [`page`](Self::page) a
/// few at a time.
///
/// A row that cannot be decoded is an error, after which the next rows follow. Any other error is the
/// last item. In a transaction, it locks at most its table, or its index and the rows that it gives.
#[must_use = "rows are not read until they are iterated"]
pub struct Rows<'a, K, V> {
    pub(super) state: State<'a>,
    /// For the rows of an index.
    route: Option<Box<Route>>,
    pub(super) is_descending: bool,
    /// That of the table's name.
    name_length: usize,
    types: PhantomData<fn() -> (K, V)>,
}

pub(super) struct Route {
    pub table: Name,
    pub follow: Follow,
}

pub(super) enum State<'a> {
    Planned(Source<'a>, Region),
    Scanning(Source<'a>, Scan<'a>),
    Refused(Error),
    Ended,
}

/// The nodes of a table or index with keys in `range`. An index has nodes below each key.
#[inline]
pub(super) fn between<K>(name: &Name, range: impl KeyRange<K>) -> Result<Region> {
    let [start, end] = range.key_bounds();
    let low = edge(name, start, matches!(start, Bound::Excluded(_)))?;
    Ok(region(low, edge(name, end, !matches!(end, Bound::Excluded(_)))?))
}

#[inline]
fn edge<K>(name: &Name, bound: Bound<&impl AsKey<K>>, is_after: bool) -> Result<Vec<u8>> {
    let mut node = name.global();
    if let Bound::Included(key) | Bound::Excluded(key) = bound {
        key.write_as_key(&mut node);
    }
    node.validate()?;
    let mut edge = Vec::with_capacity(node.encoded().len() + 1);
    edge.extend_from_slice(node.encoded());
    edge.extend(is_after.then_some(AFTER_CHILDREN));
    Ok(edge)
}

pub(super) fn starting_with<K>(name: &Name, start: impl KeyPrefix<K>) -> Result<Region> {
    let mut node = name.global();
    if start.write_prefix(&mut node) == PrefixEnd::Whole {
        return Region::subtree(&node);
    }
    node.validate()?;
    let low = node.encoded().split_last().map_or(&[][..], |(_terminator, text)| text);
    let last = low.iter().rposition(|byte| *byte < u8::MAX).unwrap_or(0);
    let high = low[..last].iter().copied().chain(low.get(last).map(|byte| byte + 1)).collect();
    Ok(region(low.to_vec(), high))
}

#[inline]
fn region(low: Vec<u8>, high: Vec<u8>) -> Region {
    Region { ancestor: low[..common_ancestor_len(&low, &high)].to_vec(), span: Span { low, high } }
}

impl<'a, K: TableKey, V: Encoding> Rows<'a, K, V> {
    #[inline]
    pub(super) fn new(
        table: &Name,
        source: Result<Source<'a>>,
        region: Result<Region>,
        route: Option<Box<Route>>,
    ) -> Self {
        let state = match (source, region) {
            (Ok(source), Ok(region)) => State::Planned(source, region),
            (Err(error), _) | (_, Err(error)) => State::Refused(error),
        };
        Self {
            state,
            route,
            is_descending: false,
            name_length: table.text.len(),
            types: PhantomData,
        }
    }

    /// The same rows from the last to the first. Unlike `rev`, it can be followed by
    /// [`page`](Self::page).
    pub fn descending(self) -> Self {
        Self { is_descending: true, ..self }
    }

    /// How many rows there are. Unlike `count`, it reports an error rather than count it. It reads
    /// them all.
    pub fn try_count(mut self) -> Result<u64> {
        self.try_fold(0, |count, row| row.map(|_| count + 1))
    }

    /// The next row, and the node that led to it.
    #[inline(always)]
    pub(super) fn take_with<T>(
        &mut self,
        is_backward: bool,
        with: impl FnOnce((K, V::Owned), &Key) -> T,
    ) -> Option<Result<T>> {
        if !matches!(self.state, State::Scanning(..))
            && let Err(error) = self.start()
        {
            return Some(Err(error));
        }
        let State::Scanning(source, scan) = &mut self.state else { return None };
        let direction = if is_backward { Direction::Backward } else { Direction::Forward };
        // Each success returns at once, so that the row need not be moved in and out of a `Result`.
        let error = match (scan.take_borrowed(direction), &self.route) {
            (Ok(None), _) => return None,
            (Ok(Some((node, value))), None) => {
                match read_key(node.subscripts_after(self.name_length)) {
                    Some(key) => match V::decode_row(value.into()) {
                        Ok(row) => return Some(Ok(with((key, row), node))),
                        Err(cause) => bad_row(node, cause),
                    },
                    None => bad_key(node),
                }
            }
            (Ok(Some((node, value))), Some(route)) => {
                match Self::follow(source, route, node, value) {
                    Ok(row) => return Some(Ok(with(row, node))),
                    Err(error) => error,
                }
            }
            (Err(error), _) => error,
        };
        if !matches!(error, Error::Table(_)) {
            self.state = State::Ended;
        }
        Some(Err(error))
    }

    #[inline]
    fn start(&mut self) -> Result<()> {
        match std::mem::replace(&mut self.state, State::Ended) {
            State::Planned(source, region) => {
                let scan = source.scan(Ok(region));
                self.state = State::Scanning(source, scan);
            }
            State::Refused(error) => return Err(error),
            started => self.state = started,
        }
        Ok(())
    }

    #[inline(never)]
    fn follow(
        source: &Source<'_>,
        route: &Route,
        entry: &Key,
        value: &[u8],
    ) -> Result<(K, V::Owned)> {
        let stray = || TableError::IndexDisagrees(entry.clone());
        let node = (route.follow)(&route.table, entry, value).ok_or_else(stray)?;
        let value = source.get(&node)?.ok_or_else(stray)?;
        Ok((decode_key(&node)?, decode_row::<V>(&node, value.into())?))
    }
}

impl<K: TableKey, V: Encoding> Iterator for Rows<'_, K, V> {
    type Item = Result<(K, V::Owned)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.take_with(self.is_descending, |row, _| row)
    }
}

impl<K: TableKey, V: Encoding> DoubleEndedIterator for Rows<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.take_with(!self.is_descending, |row, _| row)
    }
}

impl<K, V> fmt::Debug for Rows<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").finish_non_exhaustive()
    }
}
