//! Reading rows a page at a time, across transactions and requests.

use std::fmt;
use std::str::FromStr;

use tlevel_btree::Span;

use super::rows::{Rows, State};
use crate::data::error::{Error, Result};
use crate::data::key::Key;
use crate::data::limits::MAX_KEY_BYTES;
use crate::data::table::encoding::Encoding;
use crate::data::table::error::TableError;
use crate::data::table::key::TableKey;

/// What [`Rows::page`] gives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page<K, R> {
    /// The rows, with their keys.
    pub rows: Vec<(K, R)>,
    /// Where the next page starts. `None` if this is the last.
    pub next: Option<Bookmark>,
}

/// The place where a page ends. It stays good when rows come and go.
///
/// Its text is safe in a URL, and `parse` reads it back. It shows the last row's keys to anyone who
/// decodes it, but a forged one cannot lead outside the rows that were asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bookmark(Key);

impl<K: TableKey, V: Encoding> Rows<'_, K, V> {
    /// At most `size` rows, which counts as 1 if it is 0: the first, or those that follow an
    /// earlier page's bookmark.
    ///
    /// ```
    /// # use tlevel::*;
    /// const NOTES: Table<u32, String> = Table::new("notes");
    /// # let db = Database::in_memory()?;
    /// db.transact(|tx| (1..=5).try_for_each(|id| NOTES.insert(tx, id, "hello")))?;
    ///
    /// let newest = NOTES.iter(&db).descending().page(None, 3)?;
    /// let older = NOTES.iter(&db).descending().page(newest.next.as_ref(), 3)?;
    /// assert_eq!((newest.rows[0].0, older.rows.len(), older.next), (5, 2, None));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn page(mut self, after: Option<&Bookmark>, size: usize) -> Result<Page<K, V::Owned>> {
        match (&mut self.state, after) {
            (State::Planned(_, region), Some(Bookmark(last))) => {
                let (span, last) = (&mut region.span, last.encoded());
                if last < &span.low[..] || last >= &span.high[..] {
                    return Err(TableError::BadBookmark.into());
                }
                match self.is_descending {
                    true => span.high = last.to_vec(),
                    false => span.low = Span::descendants(last).low,
                }
            }
            // Some rows have been taken already.
            (State::Scanning(..), Some(_)) => return Err(TableError::BadBookmark.into()),
            _ => {}
        }
        let (mut rows, mut next, is_backward) = (Vec::new(), None, self.is_descending);
        while let Some(row) = self.take_with(is_backward, |row, node| {
            (row, (rows.len() + 1 >= size).then(|| Bookmark(node.clone())))
        }) {
            if next.is_some() {
                // A row that cannot be decoded is the next page's trouble.
                return match row {
                    Ok(_) | Err(Error::Table(_)) => Ok(Page { rows, next }),
                    Err(error) => Err(error),
                };
            }
            let (row, bookmark) = row?;
            rows.push(row);
            next = bookmark;
        }
        Ok(Page { rows, next: None })
    }
}

impl fmt::Display for Bookmark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.encoded().iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl FromStr for Bookmark {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
        let bytes: Option<Vec<_>> = match text.len() <= 2 * MAX_KEY_BYTES {
            true => (0..text.len()).step_by(2).map(byte).collect(),
            false => None,
        };
        let key = bytes.and_then(|bytes| Key::from_encoded(&bytes));
        Ok(Self(key.ok_or(TableError::BadBookmark)?))
    }
}
