//! What can go wrong with the data file.

use tlevel_disk::{Damage, IoFailure};

use crate::page::Link;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The system refused, and nothing was at stake.
    #[error(transparent)]
    Io(#[from] IoFailure),
    /// A write or a sync has failed, so any page that was not synced may be lost.
    #[error(transparent)]
    Stopped(IoFailure),
    /// The file does not hold what was written to it.
    #[error(transparent)]
    Damaged(#[from] Damage),
    /// A pager that does no I/O has changed nothing, and can go on once this is supplied.
    #[error("the data file's work is waiting for {0:?}")]
    Needs(Need),
}

/// The I/O that an operation lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    Page {
        link: Link,
        height: u8,
    },
    Value {
        first: Link,
        length: u32,
    },
    /// Something in the cache must be written before it can leave.
    Room,
    /// The file must grow until it has this many free pages.
    FreePages(usize),
}
