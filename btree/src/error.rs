//! What can go wrong with the data file.

use tlevel_disk::{Damage, IoFailure};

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
}
