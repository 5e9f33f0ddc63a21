//! What a follower delivers, and where it resumes.

use tlevel_journal::{Address, ConnectionId, Timestamp};

use crate::data::position::Position;
use crate::history::{Gap, Record};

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
    /// The connection that committed.
    pub connection: ConnectionId,
    /// The time of the commit.
    pub time: Timestamp,
    /// Whether the transaction also made updates without the journal, of which a gap has warned.
    pub unjournaled: bool,
}
