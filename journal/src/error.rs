//! What can go wrong with the journal.

use std::path::PathBuf;

use tlevel_disk::{Damage, IoFailure};

/// The result of a journal operation.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a journal operation failed.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The system refused. Nothing was at stake yet.
    #[error(transparent)]
    Io(#[from] IoFailure),
    /// A write or sync has failed, so the journal takes no more records.
    #[error(transparent)]
    Stopped(IoFailure),
    /// A file does not hold what was written to it.
    #[error(transparent)]
    Damaged(#[from] Damage),
    /// A later release wrote this file.
    #[error("{} has format version {version}", tlevel_disk::printable_path(path))]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The version that it declares.
        version: u32,
    },
}
