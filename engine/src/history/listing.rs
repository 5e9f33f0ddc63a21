//! What the lists of transactions and of changes share.

use super::select::{FIRST_WINDOW_BYTES, minus};
use super::{Filter, Gap, Journal};
use crate::data::error::Result;

/// What a list of transactions or changes holds. Like [`Item`](super::Item), it will never have
/// another variant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Listed<T> {
    /// A transaction or a change.
    Entry(T),
    /// Records that cannot be read, so that entries may be missing. The list goes on.
    Gap(Box<Gap>),
}

/// One walk through the journal that makes entries of records.
pub(super) trait Pass: Sized {
    /// What is asked for besides the filter.
    type Request;
    type Entry;

    fn start(journal: &Journal, filter: &Filter, request: &Self::Request) -> Result<Self>;

    fn next(&mut self) -> Result<Option<Listed<Self::Entry>>>;
}

/// Starts a pass when first asked, applies [`Filter::last`] to it, and ends at an error.
#[derive(Debug)]
pub(super) struct Listing<P: Pass> {
    journal: Journal,
    filter: Filter,
    pub request: P::Request,
    pass: Option<P>,
    left: u64,
}

impl<P: Pass> Listing<P> {
    pub fn new(journal: &Journal, filter: &Filter, request: P::Request) -> Self {
        let left = filter.last.unwrap_or(u64::MAX);
        Self { journal: journal.clone(), filter: filter.clone(), request, pass: None, left }
    }

    pub fn next(&mut self) -> Option<Result<Listed<P::Entry>>> {
        if self.left == 0 {
            return None;
        }
        let next = self.advance().transpose();
        match next {
            Some(Ok(Listed::Entry(_))) => self.left -= 1,
            Some(Ok(Listed::Gap(_))) => {}
            Some(Err(_)) | None => self.left = 0,
        }
        next
    }

    fn advance(&mut self) -> Result<Option<Listed<P::Entry>>> {
        match (&mut self.pass, self.filter.last) {
            (Some(pass), _) => pass.next(),
            (None, None) => self.pass.insert(self.start(&self.filter)?).next(),
            (None, Some(count)) => self.pass.insert(self.start_near_end(count)?).next(),
        }
    }

    fn start(&self, filter: &Filter) -> Result<P> {
        P::start(&self.journal, filter, &self.request)
    }

    /// A pass with `count` entries left, found by trying ever longer tails of the journal.
    fn start_near_end(&self, count: u64) -> Result<P> {
        let whole = self.journal.addresses()?;
        let filter = self.filter.clone().to(minus(whole.end, 1));
        let mut width = FIRST_WINDOW_BYTES;
        loop {
            let from = minus(filter.to, width);
            let is_all = from <= whole.start.max(filter.from);
            let tail = if is_all { filter.clone() } else { filter.clone().from(from) };
            let found = pass_entries(&mut self.start(&tail)?, u64::MAX)?;
            // One more than is wanted, since the tail may start in the middle of the first.
            if found > count || is_all {
                let mut pass = self.start(&tail)?;
                pass_entries(&mut pass, found.saturating_sub(count))?;
                return Ok(pass);
            }
            width = width.saturating_mul(8);
        }
    }
}

/// Passes over at most `limit` entries, and counts them.
fn pass_entries(pass: &mut impl Pass, limit: u64) -> Result<u64> {
    let mut count = 0;
    while count < limit
        && let Some(listed) = pass.next()?
    {
        count += u64::from(matches!(listed, Listed::Entry(_)));
    }
    Ok(count)
}
