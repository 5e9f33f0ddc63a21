//! Reading many objects at once, and handing them on in order.

mod bases;
mod entries;
mod feed;
mod parallel;

pub(crate) use self::bases::{Rejects, check_parts};
pub(crate) use self::entries::{Entries, Entry, check_follows};
pub(crate) use self::feed::{Download, Span};
pub(crate) use self::parallel::Parallel;
