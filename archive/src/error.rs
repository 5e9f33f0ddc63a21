//! What can go wrong with an archive.

use std::fmt::{self, Display};

/// The result of work on an archive.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why work on an archive failed. Its text names the cause, and never has a secret in it.
#[derive(Clone, Debug)]
pub struct Error(Box<Cause>);

#[derive(Clone, Debug)]
enum Cause {
    Archive(ErrorKind, String),
    Database(tlevel::Error),
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The database failed or refused, as [`Error::database_error`] says.
    Database,
    /// The URL, or a variable that goes with it, is wrong.
    BadUrl,
    /// There are no credentials, or the store does not accept them.
    Credentials,
    /// The bucket does not exist.
    NoSuchBucket,
    /// The store cannot be reached, or has failed. A later try may work.
    Unavailable,
    /// The store lets an object be created twice, so it could not keep two primaries apart.
    UnsafeStore,
    /// There is no archive at the URL, or it has no base yet.
    NoArchive,
    /// The archive is that of another database.
    OtherDatabase,
    /// The database and the archive do not have the same history.
    Diverged,
    /// Another primary has taken over the archive.
    Fenced,
    /// An object is missing or damaged.
    Damaged,
    /// A later release wrote the archive.
    NewerFormat,
    /// What was asked for has been pruned, or is from before the first base.
    Pruned,
    /// The way there leads over updates that were never shipped.
    Broken,
    /// The call does not apply, for another reason.
    Refused,
}

impl ErrorKind {
    pub(crate) fn error(self, message: impl Display) -> Error {
        Error(Box::new(Cause::Archive(self, message.to_string())))
    }
}

impl Error {
    /// What sort of error it is.
    pub fn kind(&self) -> ErrorKind {
        match &*self.0 {
            Cause::Archive(kind, _) => *kind,
            Cause::Database(tlevel::Error::Fenced) => ErrorKind::Fenced,
            Cause::Database(_) => ErrorKind::Database,
        }
    }

    /// The database's own error, if that is the cause.
    pub fn database_error(&self) -> Option<&tlevel::Error> {
        match &*self.0 {
            Cause::Archive(..) => None,
            Cause::Database(error) => Some(error),
        }
    }

    pub(crate) fn is_damage(&self) -> bool {
        self.kind() == ErrorKind::Damaged
    }

    /// Whether the handle of the database is of no more use.
    pub(crate) fn ends_database(&self) -> bool {
        use tlevel::Error::{Closed, Forked, Io, OwnerGone, Protocol, Stopped};
        match self.database_error() {
            // A link to an owner is given up once that has been silent.
            Some(Io(failure)) => failure.kind() == std::io::ErrorKind::TimedOut,
            error => {
                matches!(error, Some(Closed | Forked | OwnerGone { .. } | Protocol(_) | Stopped(_)))
            }
        }
    }
}

impl From<tlevel::Error> for Error {
    fn from(error: tlevel::Error) -> Self {
        Self(Box::new(Cause::Database(error)))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            Cause::Archive(_, message) => f.write_str(message),
            Cause::Database(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {}
