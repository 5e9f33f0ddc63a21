//! What a follower delivers, and where it resumes.

use std::fmt;
use std::str::FromStr;

use crate::journal::{Gap, Record};
use crate::{Address, ConnectionId, DatabaseId, Error, Timestamp};

/// What a [`Follower`](super::Follower) delivers next. It will never have another variant, so a
/// `match` cannot overlook one.
#[derive(Clone, Debug)]
pub enum Event<'a> {
    /// An update of one node. A [`Commit`](Self::Commit) follows the last of a transaction's, and
    /// each that was made outside a transaction.
    Update(Record<'a>),
    /// The updates since the last commit or gap belong together, and there are no more of them.
    Commit(Commit),
    /// There may be changes that cannot be delivered. Drop any updates since the last commit.
    /// [`Follower::position`](super::Follower::position) says where to resume after it.
    Gap(Box<Gap>),
}

/// The end of a transaction, or of a lone update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// Where to resume after it.
    pub position: Position,
    /// The transaction's id, or `None` for a lone update.
    pub transaction: Option<Address>,
    /// Who committed.
    pub connection: ConnectionId,
    /// When.
    pub time: Timestamp,
    /// Whether the transaction also made updates without the journal, of which a gap has warned.
    pub unjournaled: bool,
}

/// A place between two commits of one database. Keep it as its text, which `parse` reads back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub(super) database: DatabaseId,
    /// The commits below this address have been dealt with.
    pub(super) next: Address,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.database, self.next)
    }
}

impl FromStr for Position {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = || {
            let (database, next) = text.split_once('-')?;
            let database = DatabaseId::new(u128::from_str_radix(database, 16).ok()?);
            Some(Self { database, next: Address::new(next.parse().ok()?) })
        };
        let position = parse().filter(|position| position.to_string() == text);
        position.ok_or(Error::BadPosition("it is not one that a follower gave"))
    }
}
