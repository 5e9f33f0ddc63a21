//! The choices that a connection makes for itself.

use std::time::Duration;

use super::settings::Durability;

/// A connection's isolation level.
///
/// ```
/// # use tlevel::*;
/// # let dir = tempfile::tempdir()?;
/// # let db = Database::open(dir.path().join("shop.db"))?;
/// # let mut conn = db.connect();
/// let mut sale = conn.begin()?;
/// sale.set(&key!("Stock", 42), 9)?;
/// let mut onlooker = db.connect();
/// onlooker.set_isolation(Isolation::ReadUncommitted)?;
/// assert_eq!(onlooker.get_as(&key!("Stock", 42))?, Some(9));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Isolation {
    /// Each operation takes the lock that it needs, and a transaction holds its locks to its end.
    /// Transactions then act as if they ran one after another.
    #[default]
    Serializable,
    /// Caché's way. Reads take no locks and see updates at once, and only
    /// [`lock`](crate::Connection::lock) keeps two such connections apart. Their updates still wait
    /// for `Serializable` connections, and make those wait.
    ReadUncommitted,
}

/// A connection's current modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Modes {
    pub isolation: Isolation,
    pub durability: Durability,
    pub read_only: bool,
    pub lock_timeout: Option<Duration>,
    pub journaling_suspended: bool,
    pub transactions_suspended: bool,
}

impl Modes {
    pub fn new(durability: Durability) -> Self {
        Self {
            isolation: Isolation::default(),
            durability,
            read_only: false,
            lock_timeout: None,
            journaling_suspended: false,
            transactions_suspended: false,
        }
    }
}
